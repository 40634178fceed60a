package login_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/credential"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

func TestAUsedCodeTakesTheOlderOnesWithIt(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	key := b.Enrol(b.Member(piet))
	older := b.NextCode(key)
	require.True(t, b.Admits(piet, bt.Password+b.NextCode(key)))
	assert.Equal(t, "code_spent", b.Converse(bt.Zone, piet, bt.Password, older).Reason)
}

func TestTheOwnerIsMailedAboutTokensAndNewRecoveryCodes(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	browser := b.SignedIn(b.Member(piet))
	browser.NewToken()
	assert.Contains(t, b.Mail(piet).Text, "“laptop” was created")
	browser.Post(browser.Get("/account/tokens").Find(`action="([^"]+/revoke)"`)).Want(200)
	assert.Contains(t, b.Mail(piet).Text, "“laptop” was revoked")
	browser.Enrol(b.Now())
	browser.Post("/account/totp/recovery-codes").Want(200)
	assert.Contains(t, b.Mail(piet).Text, "New recovery codes")
}

func TestAnAccountHoldsAtMost50Tokens(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	owner := b.Browser().WithBasic(b.Member(piet), bt.Password)
	for range 50 {
		owner.PostJSON("/api/v1/tokens", credential.TokenRequest{Name: "cron"}).Want(201)
	}
	owner.PostJSON("/api/v1/tokens", credential.TokenRequest{Name: "cron"}).Want(409, "Revoke one first")
}

func TestAnAuthoritysAccountGetsNoLocalPassword(t *testing.T) {
	t.Parallel()
	f := newFederation(t)
	f.Mails(fay)
	f.Replica(bt.With()).Browser().Post("/user/forgot-password", "username", fay).Want(200, "Check your mail")
	assert.Empty(t, f.Mails(fay), "not even when the authority has left the settings")

	// No page offers these two, so they are the last line of defence.
	var owner credential.Owner
	require.NoError(t, f.Admin.Changes.Do(t.Context(), bt.Operator.Actor, fay, func(c *change.Change) error {
		owner.Account = c.Account
		return f.Credentials.SendLink(t.Context(), c)
	}))
	f.Browser().Post(f.Mail(fay).Link(), "password", bt.Password).Want(403, "does not work")
	assert.ErrorContains(t, f.Credentials.ChangePassword(t.Context(), owner, "", bt.Password), "your own organisation")
	assert.Zero(t, f.Count("accounts WHERE password_hash <> ''"))
}
