package testkit

import (
	"github.com/chromedp/cdproto/webauthn"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"
)

// Authenticator is Chromium's virtual one. Its user is always there, and verified.
type Authenticator struct {
	browser *Chromium
	id      webauthn.AuthenticatorID
}

// PlugIn gives the tab an authenticator.
func (b *Chromium) PlugIn() Authenticator {
	_, err := chromedp.Call(b.ctx, webauthn.Enable, webauthn.EnableParams{})
	require.NoError(b.t, err)
	added, err := chromedp.Call(b.ctx, webauthn.AddVirtualAuthenticator, webauthn.AddVirtualAuthenticatorParams{Options: &webauthn.VirtualAuthenticatorOptions{
		Protocol: webauthn.AuthenticatorProtocolCtap2, Transport: webauthn.AuthenticatorTransportInternal,
		HasResidentKey: true, HasUserVerification: true, IsUserVerified: true, AutomaticPresenceSimulation: true,
	}})
	require.NoError(b.t, err)
	return Authenticator{b, added.AuthenticatorID}
}

// Take removes the authenticator's one credential, and returns it.
func (a Authenticator) Take() *webauthn.Credential {
	held, err := chromedp.Call(a.browser.ctx, webauthn.GetCredentials, webauthn.GetCredentialsParams{AuthenticatorID: a.id})
	require.NoError(a.browser.t, err)
	require.Len(a.browser.t, held.Credentials, 1)
	_, err = chromedp.Call(a.browser.ctx, webauthn.ClearCredentials, webauthn.ClearCredentialsParams{AuthenticatorID: a.id})
	require.NoError(a.browser.t, err)
	c := held.Credentials[0] // Chromium lists more about it than it takes back
	return &webauthn.Credential{CredentialID: c.CredentialID, IsResidentCredential: true, RpID: c.RpID, PrivateKey: c.PrivateKey, UserHandle: c.UserHandle, SignCount: c.SignCount}
}

// Put gives the authenticator a credential.
func (a Authenticator) Put(credential *webauthn.Credential) {
	_, err := chromedp.Call(a.browser.ctx, webauthn.AddCredential, webauthn.AddCredentialParams{AuthenticatorID: a.id, Credential: credential})
	require.NoError(a.browser.t, err)
}
