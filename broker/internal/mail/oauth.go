package mail

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/internal/textfile"
)

// accessToken is the token for XOAUTH2, kept until it expires or is refused.
type accessToken struct{ kept atomic.Pointer[oauth2.Token] }

func (a *accessToken) forget() { a.kept.Store(nil) }

// get uses the client credentials grant. It reads the secret each time, so that a new one needs no restart.
func (a *accessToken) get(ctx context.Context, c config.Mail) (string, error) {
	if token := a.kept.Load(); token.Valid() {
		return token.AccessToken, nil
	}
	secret, err := config.ReadSecret(c.ClientSecretFile)
	if err != nil {
		return "", err
	}
	roots, err := textfile.Roots(string(c.CAFile))
	if err != nil {
		return "", err
	}
	client := &http.Client{
		Transport: &http.Transport{
			Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true,
			TLSClientConfig: &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12},
		},
		// A redirect would carry the secret elsewhere.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	grant := clientcredentials.Config{ClientID: c.ClientID, ClientSecret: secret, TokenURL: c.TokenURL, Scopes: strings.Fields(c.Scope)}
	token, err := grant.Token(context.WithValue(ctx, oauth2.HTTPClient, client))
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok { // not wrapped, as its text may hold the whole body
		return "", fmt.Errorf("mail.token_url answered %s %s %s", refusal.Response.Status, refusal.ErrorCode, refusal.ErrorDescription)
	}
	if err != nil {
		return "", fmt.Errorf("mail.token_url: %w", err)
	}
	a.kept.Store(token)
	return token.AccessToken, nil
}
