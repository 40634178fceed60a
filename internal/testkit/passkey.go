package testkit

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/json"
	"errors"
	"regexp"
	"testing"

	"github.com/descope/virtualwebauthn"
	"github.com/stretchr/testify/require"
)

// Passkey is an authenticator in software, with one credential. A test may change it between uses.
type Passkey struct {
	virtualwebauthn.Authenticator
	virtualwebauthn.Credential
	Site virtualwebauthn.RelyingParty
}

type passkeyChallenge struct {
	Options json.RawMessage `json:"options"`
	State   string          `json:"state"`
}

// AddPasskey gives whoever is signed in a passkey, and returns any recovery codes that come with it.
// Any edits change the passkey before the site sees it.
func (c *Client) AddPasskey(name string, edits ...func(*Passkey)) (key *Passkey, recovery []string) {
	c.T.Helper()
	challenge := Decode[passkeyChallenge](c.Post("/account/passkeys/challenge").Want(200))
	options, err := virtualwebauthn.ParseAttestationOptions(string(challenge.Options))
	require.NoError(c.T, err)
	key = &Passkey{
		virtualwebauthn.NewAuthenticatorWithOptions(virtualwebauthn.AuthenticatorOptions{UserHandle: []byte(options.UserID)}),
		newCredential(c.T), virtualwebauthn.RelyingParty{ID: options.RelyingPartyID, Origin: c.Base},
	}
	for _, edit := range edits {
		edit(key)
	}
	made := virtualwebauthn.CreateAttestationResponse(key.Site, key.Authenticator, key.Credential, *options)
	page := c.Post("/account/passkeys", "name", name, "challenge", challenge.State, "credential", made).Want(200)
	return key, recoveryCode.FindAllString(page.Body, -1)
}

// newCredential passes over keys with a coordinate that starts with a zero, which the library would drop.
func newCredential(t testing.TB) virtualwebauthn.Credential {
	for {
		key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
		require.NoError(t, err)
		point, pointErr := key.PublicKey.Bytes()
		private, err := x509.MarshalPKCS8PrivateKey(key)
		require.NoError(t, errors.Join(pointErr, err))
		if point[1] != 0 && point[33] != 0 {
			return virtualwebauthn.NewCredentialWithImportedKey(virtualwebauthn.KeyTypeEC2, private)
		}
	}
}

var recoveryCode = regexp.MustCompile(`\b(\w{4}-){3}\w{4}\b`)

// Answer does what the site's script does: it returns a form's fields with the passkey's answer added.
func (k *Passkey) Answer(c *Client, fields ...string) []string {
	c.T.Helper()
	challenge := Decode[passkeyChallenge](c.Post("/login/challenge", fields...).Want(200))
	options, err := virtualwebauthn.ParseAssertionOptions(string(challenge.Options))
	require.NoError(c.T, err)
	k.Counter++
	return append(fields, "challenge", challenge.State, "credential",
		virtualwebauthn.CreateAssertionResponse(k.Site, k.Authenticator, k.Credential, *options))
}

// AfterPassword signs in with the password, and then with the passkey if the site asks for more.
func (k *Passkey) AfterPassword(c *Client, name, password string) Reply {
	reply := c.SignIn(name, password)
	if reply.URL.Path != "/login" || reply.Status != 200 {
		return reply
	}
	return c.Post("/login", k.Answer(c, "username", name, "state", reply.Find(`name="state" value="([^"]+)"`))...)
}

// ForTerminal uses the passkey at the address that a prompt gives.
func (k *Passkey) ForTerminal(c *Client, prompt string) Reply {
	c.T.Helper()
	id := regexp.MustCompile(`/go/(\S+)`).FindStringSubmatch(prompt)
	require.NotNil(c.T, id, prompt)
	return c.Post("/go/"+id[1], k.Answer(c, "handoff", id[1])...)
}

// HandoffCode is the code that a page shows for a terminal.
func (r Reply) HandoffCode() string {
	r.t.Helper()
	return r.Want(200).Find(`id="handoff-code">([^<]+)<`)
}
