package admin_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

func TestOnlyAnAdministratorMakesAnAdminToken(t *testing.T) {
	b := bt.New(t)
	browser := b.SignedIn(b.Member(piet))
	browser.Enrol(b.Now())
	browser.Post("/account/tokens", "name", "x", "scope", "admin").Want(403, "Only an administrator")
	assert.Zero(t, b.Count("tokens"))
}

func TestAResetRevokesAdminTokens(t *testing.T) {
	b := bt.New(t)
	_, rest := b.Administrator(boss, "")
	rest.Get("/api/v1/admin/users").Want(200)
	b.Reset(boss, "new "+bt.Password).Want(200)
	rest.Get("/api/v1/admin/users").Want(401)
}

func TestRevokingAllTokensTakesAdminTokensTooAndTellsTheOwner(t *testing.T) {
	b := bt.New(t)
	_, rest := b.Administrator(boss, "")
	rest.Get("/api/v1/admin/users").Want(200)
	b.Do("revoke-tokens", boss, bt.Input{})
	rest.Get("/api/v1/admin/users").Want(401)
	assert.Contains(t, b.Mail(boss).Text, "revoked all your tokens")
}

func TestAdminTokensGoWithTheLastRoleAndDoNotComeBackWithANewOne(t *testing.T) {
	b := bt.New(t)
	_, rest := b.Administrator(warden, bt.Zone)
	b.Do("grant-admin", warden, bt.Input{Zone: bt.Other})
	b.Do("revoke-admin", warden, bt.Input{Zone: bt.Zone})
	rest.Get("/api/v1/admin/users").Want(200)
	b.Do("revoke-admin", warden, bt.Input{Zone: bt.Other})
	b.Do("grant-admin", warden, bt.Input{Zone: bt.Other})
	rest.Get("/api/v1/admin/users").Want(401)
}

func TestForcingAPasswordChangeEndsSessionsAndLoginsAndTellsTheOwner(t *testing.T) {
	b := bt.New(t)
	browser := b.SignedIn(b.Member(piet))
	b.Do("force-password-change", piet, bt.Input{})
	assert.Equal(t, "/login", browser.Get("/account").URL.Path)
	assert.Equal(t, []string{piet + " password-change-forced"}, b.Revoked(bt.Zone))
	assert.Contains(t, b.Mail(piet).Text, "choose a new password")
}

func TestAResetCannotKeepAPasswordThatIsPastItsAge(t *testing.T) {
	b := bt.New(t, func(c *config.Config) { c.Password.MaxAge = tomlfile.Duration(100 * day) })
	b.Member(piet)
	b.Advance(100 * day)
	b.Reset(piet, bt.Password).Want(422, "the same")
	assert.False(t, b.Admits(piet, bt.Password))
	b.Reset(piet, "new "+bt.Password).Want(200)
}

func TestRenamingEndsWebSessions(t *testing.T) {
	b := bt.New(t)
	browser := b.SignedIn(b.Member(piet))
	b.Do("rename", piet, bt.Input{NewName: anna})
	assert.Equal(t, "/login", browser.Get("/account").URL.Path)
}
