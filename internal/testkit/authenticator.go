package testkit

import (
	"github.com/chromedp/cdproto/cdp"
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
	added, err := chromedp.Call(b.ctx, webauthn.AddVirtualAuthenticator,
		webauthn.AddVirtualAuthenticatorParams{Options: &webauthn.VirtualAuthenticatorOptions{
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
	return held.Credentials[0]
}

// Put gives the authenticator a credential. The library's own parameters have
// fields that this kind of authenticator refuses, even when they are false.
func (a Authenticator) Put(c *webauthn.Credential) {
	_, err := chromedp.Call(a.browser.ctx, cdp.Command[map[string]any, cdp.Empty]{Method: webauthn.CommandAddCredential}, map[string]any{
		"authenticatorId": a.id, "credential": map[string]any{
			"credentialId": c.CredentialID, "isResidentCredential": true, "rpId": c.RpID, "privateKey": c.PrivateKey,
			"userHandle": c.UserHandle, "signCount": c.SignCount,
		},
	})
	require.NoError(a.browser.t, err)
}
