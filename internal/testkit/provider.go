package testkit

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/rodsgate/rodsgate/internal/localca"
)

// Claims are a part of what a provider says of someone.
type Claims map[string]any

// Person is whom a LookAlike signs in, and with which claims in each place.
type Person struct {
	Sub            string `json:"sub"`
	IDToken        Claims `json:"id_token"`
	UserInfo       Claims `json:"userinfo"`
	Error          string `json:"error"` // to return in place of a sign-in
	BrokenUserInfo bool   `json:"broken_userinfo"`
}

// LookAlike is npm's oidc-provider, for the client "rodsgate" with the secret
// "client-secret". Like a real one, it gives only the claims of the scopes that were asked for.
type LookAlike struct{ control *Client }

// StartLookAlike runs one at an address.
func StartLookAlike(t testing.TB, certs localca.Files, address, redirectURI string) LookAlike {
	p := Start(t, "node", filepath.Join(Root(t), "internal/testkit/testdata/provider.mjs"),
		filepath.Join(Root(t), ".tools/oidc/node_modules/oidc-provider/lib/index.js"), address, certs.Cert, certs.Key, redirectURI)
	p.Await(t, "oidc-provider listens", func() bool { return strings.Contains(p.Output.String(), "listening") })
	return LookAlike{NewClient(t, "https://"+address, certs.CA)}
}

// Next says who signs in from now on.
func (l LookAlike) Next(p Person) { l.control.PostJSON("/next", p).Want(200) }
