// Package oidc signs users in at an OpenID Connect provider, by the
// authorization code flow with PKCE.
package oidc

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	gooidc "github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/internal/textfile"
)

// staleSignIn is the oldest that a sign-in at the provider may be, when a new one was asked for.
const staleSignIn = 10 * time.Minute

// Driver is an authority.Driver and an authority.Browser.
type Driver struct {
	config.OIDC
	domains  []string
	client   oauth2.Config
	http     *http.Client
	provider atomic.Pointer[gooidc.Provider]
	// secretInForm is how the provider last took the client's secret. It is set before provider is.
	secretInForm atomic.Pointer[bool]
}

// New reads the driver's files. The provider is not asked until it is needed,
// so that its outage does not keep the broker from starting.
func New(c config.Authority, redirectURL string) (*Driver, error) {
	secret, secretErr := config.ReadSecret(c.OIDC.ClientSecretFile)
	roots, rootsErr := textfile.Roots(string(c.OIDC.CAFile))
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.TLSClientConfig = &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12}
	scopes := []string{"openid", "email", "profile"}
	if c.OIDC.Scopes != nil {
		scopes = append(scopes[:1], slices.DeleteFunc(slices.Clone(c.OIDC.Scopes), func(s string) bool { return s == "openid" })...)
	}
	return &Driver{
		OIDC: c.OIDC, domains: c.Domains,
		client: oauth2.Config{ClientID: c.OIDC.ClientID, ClientSecret: secret, RedirectURL: redirectURL, Scopes: scopes},
		http:   &http.Client{Transport: transport, Timeout: authority.TimeLimit(c)},
	}, errors.Join(secretErr, rootsErr)
}

// Probe implements authority.Driver. It fetches the provider's metadata again.
func (d *Driver) Probe(ctx context.Context) error {
	provider, err := gooidc.NewProvider(gooidc.ClientContext(ctx, d.http), d.Issuer)
	if err != nil {
		return err
	}
	var metadata claims
	if err := provider.Claims(&metadata); err != nil {
		return err
	}
	// The client's secret, codes, tokens and signing keys travel over these.
	for _, endpoint := range []string{"authorization_endpoint", "token_endpoint", "jwks_uri", "userinfo_endpoint"} {
		if address := metadata.text(endpoint); address != "" && !strings.HasPrefix(strings.ToLower(address), "https://") {
			return fmt.Errorf("the provider's %s, %.200q, is not https; if it runs behind a proxy, set its public address there",
				endpoint, address)
		}
	}
	d.secretInForm.CompareAndSwap(nil, new(listsOnlyForm(metadata)))
	d.provider.Store(provider)
	return nil
}

func (d *Driver) discover(ctx context.Context) (*gooidc.Provider, *oauth2.Config, error) {
	if d.provider.Load() == nil {
		if err := d.Probe(ctx); err != nil {
			return nil, nil, err
		}
	}
	provider, client := d.provider.Load(), d.client
	client.Endpoint = provider.Endpoint()
	return provider, &client, nil
}

// URL implements authority.Browser.
func (d *Driver) URL(ctx context.Context, r authority.Redirect) (string, error) {
	_, client, err := d.discover(ctx)
	if err != nil {
		return "", err
	}
	options := []oauth2.AuthCodeOption{gooidc.Nonce(r.Nonce), oauth2.S256ChallengeOption(r.Verifier)}
	if r.Again {
		// Only max_age obliges a provider to send auth_time, which Verify checks (OpenID Connect Core, 3.1.2.1).
		options = append(options, oauth2.SetAuthURLParam("prompt", "login"),
			oauth2.SetAuthURLParam("max_age", fmt.Sprint(staleSignIn.Seconds())))
	}
	return client.AuthCodeURL(r.State, options...), nil
}

// Verify implements authority.Driver.
func (d *Driver) Verify(ctx context.Context, p authority.Proof) (*authority.Identity, error) {
	fromAnother := p.Issuer != "" && p.Issuer != d.Issuer // its code must not reach this provider (RFC 9207)
	if p.Secret == "" || fromAnother {
		return nil, nil
	}
	provider, client, err := d.discover(ctx)
	if err != nil {
		return nil, err
	}
	ctx = gooidc.ClientContext(ctx, d.http)
	grant, err := d.exchange(ctx, *client, p)
	if refused, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		if refused.ErrorCode == "invalid_grant" {
			return nil, nil
		}
		// The provider's own words may repeat the code, which must stay out of the log.
		return nil, fmt.Errorf("the token endpoint answered %s (%.40q)", refused.Response.Status, refused.ErrorCode)
	}
	if err != nil {
		return nil, err
	}
	raw, _ := grant.Extra("id_token").(string)
	id, err := provider.Verifier(&gooidc.Config{ClientID: client.ClientID}).Verify(ctx, raw)
	if err != nil {
		return nil, err
	}
	answersUs := id.Nonce != "" && id.Nonce == p.Nonce
	namesSomeone := id.Subject != "" && fault.CheckLine("sub", id.Subject, 255) == nil
	if !answersUs || !namesSomeone {
		return nil, nil
	}
	var signed claims
	if err := id.Claims(&signed); err != nil {
		return nil, err
	}
	if at, told := signed["auth_time"].(float64); told && p.Again && id.IssuedAt.Sub(time.Unix(int64(at), 0)) > staleSignIn {
		return nil, authority.Objection("it did not ask you to sign in afresh. Sign out there, and try again")
	}
	info, err := userInfo(ctx, provider, grant, id.Subject)
	if errors.Is(err, errOtherSubject) {
		return nil, err
	}
	if err != nil && d.lacks(signed) {
		return nil, err
	}
	return d.identity(id.Issuer+" "+id.Subject, signed, info)
}
