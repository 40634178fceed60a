package admin_test

import (
	"crypto/rand"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

func TestNoResetInvitationOrRemovalUndoesASuspension(t *testing.T) {
	for _, scope := range []string{"", bt.Zone} {
		b := bt.New(t)
		token := b.SignedIn(b.Member(piet, bt.Zone, bt.Other)).NewToken()
		b.Do("suspend", piet, bt.Input{Zone: scope})
		assert.Equal(t, []string{piet + " suspended"}, b.Revoked(bt.Zone))
		assert.False(t, b.Admits(piet, token))
		assert.Equal(t, scope != "", b.AuthCheck(bt.Other, piet, bt.Password).Status == 200)

		b.Reset(piet, bt.Password).Want(200)
		b.Delete(piet, bt.Other).Want(204)
		b.Delete(piet, bt.Zone).Want(204)
		b.Add(piet, bt.Zone).Want(200)
		b.AuthCheck(bt.Zone, piet, bt.Password).Want(401, "suspended")
		b.Do("resume", piet, bt.Input{Zone: scope})
		assert.True(t, b.Admits(piet, bt.Password))
	}
}

func TestAMembershipEndsAfterAWarningToUserAndInviter(t *testing.T) {
	b := bt.New(t)
	b.Member(piet, bt.Zone, bt.Other)
	b.Do("set-end", piet, bt.Input{Zone: bt.Zone, Ends: "2030-01-31"})
	mailsAfter := func(d time.Duration) int {
		b.Advance(d)
		require.NoError(t, b.Expire(t.Context()))
		return len(b.Mails(piet)) + len(b.Mails(bt.Inviter))
	}
	assert.Equal(t, []int{0, 2, 0}, []int{mailsAfter(9 * day), mailsAfter(day), mailsAfter(6 * day)})
	assert.True(t, b.Admits(piet, bt.Password), "the last day counts")
	b.Advance(12 * time.Hour)
	b.AuthCheck(bt.Zone, piet, bt.Password).Want(401, "has ended")
	assert.Zero(t, mailsAfter(0)+mailsAfter(0))
	assert.Equal(t, []string{piet + " expired"}, b.Revoked(bt.Zone))
	assert.Empty(t, b.Revoked(bt.Other))
	b.Add(piet, bt.Zone).Want(200)
	assert.True(t, b.Admits(piet, bt.Password))
}

func TestWhatHasHadItsTimeIsSwept(t *testing.T) {
	b := bt.New(t)
	b.SignedIn(b.Member(piet)).NewToken()
	b.Admits(piet, "wrong")
	b.Do("sign-out", piet, bt.Input{})
	for _, name := range []string{"stale@partner.example", "renewed@partner.example", "barred@partner.example"} {
		b.Add(name, bt.Zone)
	}
	b.Do("suspend", "barred@partner.example", bt.Input{})
	b.Add("unix@partner.example", bt.Zone) // whose password another module checks
	b.SQL(`UPDATE accounts SET last_login_at = now() WHERE name LIKE 'unix%'`)
	b.Advance(89 * day)
	require.NoError(t, b.Sweep(t.Context()))
	assert.Equal(t, 5, b.Count("accounts"))
	b.Do("resend", "renewed@partner.example", bt.Input{})
	b.Advance(10 * day)
	require.NoError(t, b.Sweep(t.Context()))
	assert.Equal(t, []int{4, 0}, []int{b.Count("accounts"), b.Count("accounts WHERE name LIKE 'stale%'")})
	assert.NotEmpty(t, b.History(piet))

	b.Advance(275 * day)
	require.NoError(t, b.Sweep(t.Context()))
	assert.Empty(t, b.History(piet))
	for _, table := range []string{"sessions", "tokens", "links", "guesses", "quotas", "revocations"} {
		assert.Zero(t, b.Count(table), table)
	}
}

func TestCancellingWithdrawsOnlyWhatIsPending(t *testing.T) {
	b := bt.New(t)
	b.Do("invite", anna, bt.Input{Zone: bt.Zone, DisplayName: "Anna", Ends: "2030-06-30"})
	link := b.Mail(anna).Link()
	b.Do("cancel", anna, bt.Input{Zone: bt.Zone})
	b.Browser().Get(link).Want(403)
	b.Member(piet)
	for cause, err := range map[string]error{
		"member already":  b.Try(bt.Operator, "cancel", piet, bt.Input{Zone: bt.Zone}),
		"needs ends":      b.Try(bt.Operator, "set-end", piet, bt.Input{Zone: bt.Zone}),
		"takes no zone":   b.Try(bt.Operator, "delete", piet, bt.Input{Zone: bt.Zone}),
		"is not a date":   b.Try(bt.Operator, "set-end", piet, bt.Input{Zone: bt.Zone, Ends: "01/02/2031"}),
		"is no zone nope": b.Try(bt.Operator, "invite", anna, bt.Input{Zone: "nope"}),
	} {
		assert.ErrorContains(t, err, cause)
	}
}

func TestHelpingSomeoneWhoLostTheirPhone(t *testing.T) {
	b := bt.New(t)
	browser := b.SignedIn(b.Member(piet))
	_, recovery := browser.Enrol(b.Now())
	token := browser.NewToken()
	b.Do("remove-totp", piet, bt.Input{})
	assert.Contains(t, b.Mail(piet).Text, "turned off")
	assert.Equal(t, "/login", browser.Get("/account").URL.Path)
	assert.True(t, b.Admits(piet, bt.Password))
	assert.False(t, b.Admits(piet, bt.Password+recovery[0]))
	b.Do("revoke-tokens", piet, bt.Input{})
	assert.False(t, b.Admits(piet, token))
	assert.Equal(t, []string{piet + " token-revoked"}, b.Revoked(bt.Zone))
}

func TestAPasswordThatIsDueOpensOnlyThePageToChangeIt(t *testing.T) {
	b := bt.New(t)
	aging := b.Replica(func(c *config.Config) { c.Password.MaxAge = tomlfile.Duration(100 * day) })
	b.Member(piet)
	b.Member(anna)
	b.Do("force-password-change", piet, bt.Input{})
	b.AuthCheck(bt.Zone, piet, bt.Password).Want(401, "/account/password")
	b.Browser().WithBasic(piet, bt.Password).PostJSON("/api/v1/tokens", map[string]string{"name": "x"}).Want(403)
	b.Reset(piet, bt.Password).Want(422, "the same")
	browser := b.Browser()
	browser.SignIn(piet, bt.Password).Want(200, "You need a new password")
	browser.Post("/account/tokens", "name", "x").Want(200, "You need a new password")
	b.Advance(time.Minute)
	browser.Post("/account/password", "current_password", bt.Password, "password", "new "+bt.Password).Want(200)

	b.Advance(100*day - time.Minute)
	assert.True(t, aging.Admits(piet, "new "+bt.Password))
	assert.False(t, aging.Admits(anna, bt.Password))
	assert.True(t, b.Admits(anna, bt.Password), "off by default")
}

func TestRenamingKeepsTheHistoryAndEndsTheOldName(t *testing.T) {
	b := bt.New(t)
	b.Admits(b.Member(piet), bt.Password)
	require.NoError(t, b.Credentials.Forgot(t.Context(), piet))
	link := b.Mail(piet).Link()
	assert.ErrorContains(t, b.Try(bt.Operator, "rename", piet, bt.Input{NewName: strings.ToUpper(b.Member(shared))}), "another account")
	b.Do("rename", piet, bt.Input{NewName: anna})
	assert.Len(t, append(b.Mails(piet), b.Mails(anna)...), 2)
	b.Browser().Get(link).Want(403)
	assert.False(t, b.Admits(piet, bt.Password))
	assert.True(t, b.Admits(anna, bt.Password))
	assert.Equal(t, []string{piet + " renamed"}, b.Revoked(bt.Zone))
	history := b.History(anna)
	assert.Equal(t, []string{"invite", piet}, []string{history[len(history)-1].Action, history[len(history)-1].Name})
}

func TestDeletingErasesThePersonAndKeepsWhatHappened(t *testing.T) {
	b := bt.New(t)
	b.Do("invite", piet, bt.Input{Zone: bt.Zone, DisplayName: "Piet Guest"})
	b.SignedIn(b.Member(piet)).NewToken()
	b.Do("rename", piet, bt.Input{NewName: "piet.new@partner.example"})
	require.NoError(t, b.Try(admin.Caller{Actor: audit.Actor{Name: piet}, Site: true}, "invite", anna, bt.Input{Zone: bt.Zone}))
	b.Mails("")
	b.Do("send-reset", "piet.new@partner.example", bt.Input{})
	b.SQL(`INSERT INTO sync_runs (authority, at, report)
		VALUES ('staff', now(), '{"added": {"count": 1, "first": ["Piet@partner.example"]}}')`)
	events := b.Count("history")

	b.Do("delete", "piet.new@partner.example", bt.Input{})
	assert.Contains(t, b.Revoked(bt.Zone), "piet.new@partner.example deleted")
	assert.Empty(t, b.Mails(""))
	assert.Equal(t, events+1, b.Count("history"))
	assert.Zero(t, b.Count("history WHERE actor = '127.0.0.1'"))
	b.SQL(`DELETE FROM revocations`)
	assert.NotContains(t, strings.ToLower(b.Dump()), "piet")

	b.Delete(anna, bt.Zone).Want(204)
	b.Do("delete", anna, bt.Input{}) // of whom only history is left
	assert.Empty(t, b.History(anna))
	assert.ErrorContains(t, b.Try(bt.Operator, "delete", anna, bt.Input{}), "no account")
}

func TestTermsAreAcceptedAtActivationAndAgainWhenAVersionBinds(t *testing.T) {
	b := bt.New(t, func(c *config.Config) {
		c.ProfileFields = []config.ProfileField{{Name: "org", Label: "Organisation", Required: true}}
	})
	publish := func(zone string, binding bool) string {
		g := agreement.Agreement{Zone: zone, Title: "Terms " + zone, Body: "<script>Be careful. " + rand.Text(), Binding: binding}
		b.Publish(&g)
		return fmt.Sprint(g.ID)
	}
	site, ofZone := publish("", false), publish(bt.Zone, true)
	b.Add(piet, bt.Zone)
	link, browser := b.Mail(piet).Link(), b.Browser()
	assert.NotContains(t, browser.Get(link).Want(200, "Be careful").Body, "<script>")
	browser.Post(link, "password", bt.Password, "accept", site, "accept", ofZone).Want(422, "Organisation is required")
	browser.Post(link, "password", bt.Password, "profile_org", "Partner", "accept", site).Want(422, "Terms tempZone")
	assert.False(t, b.Admits(piet, bt.Password))
	browser.Post(link, "password", bt.Password, "profile_org", "Partner", "accept", site, "accept", ofZone).Want(200)
	b.Add(piet, bt.Other)
	browser = b.SignedIn(piet)
	token := browser.NewToken()

	publish(bt.Zone, false)
	assert.True(t, b.Admits(piet, bt.Password))
	third := publish(bt.Zone, true)
	b.AuthCheck(bt.Zone, piet, bt.Password).Want(401, b.WebURL+"/account/terms")
	assert.False(t, b.Admits(piet, token))
	b.AuthCheck(bt.Other, piet, bt.Password).Want(200)
	browser.Post("/account/terms", "accept", ofZone)
	assert.False(t, b.Admits(piet, bt.Password), "an older version does not do")
	browser.Post("/account/terms", "accept", third)
	assert.True(t, b.Admits(piet, bt.Password))

	publish("", true)
	b.Do("waive-terms", piet, bt.Input{Reason: "signed on paper"})
	assert.Equal(t, []string{"operator", "Terms, version 2: signed on paper"},
		[]string{b.History(piet)[0].Actor, b.History(piet)[0].Detail})
	assert.True(t, b.Admits(piet, bt.Password))
}

func TestExplainAgreesWithTheLogin(t *testing.T) {
	b := bt.New(t)
	// Each case makes the account as it needs it.
	for want, arrange := range map[login.Reason]func(name string){
		"":                      func(name string) { b.Member(name) },
		login.UnknownUser:       func(string) {},
		login.NotActivated:      func(name string) { b.Add(name, bt.Zone) },
		login.NotMember:         func(name string) { b.Member(name, bt.Other) },
		login.Suspended:         func(name string) { b.Do("suspend", b.Member(name), bt.Input{Zone: bt.Zone}) },
		login.MembershipEnded:   func(name string) { b.Do("set-end", b.Member(name), bt.Input{Zone: bt.Zone, Ends: "2029-01-01"}) },
		login.PasswordChangeDue: func(name string) { b.Do("force-password-change", b.Member(name), bt.Input{}) },
		login.TOTPRequired: func(name string) {
			b.Member(name)
			b.Policy(bt.Zone, func(z *zone.Zone) { z.RequireTOTP = true })
		},
		login.PasswordPaused: func(name string) {
			b.Member(name)
			for i := range 10 {
				b.Admits(name, fmt.Sprint("guess ", i))
			}
		},
	} {
		name := "x" + string(want) + "@partner.example"
		b.Policy(bt.Zone, func(z *zone.Zone) { z.RequireTOTP = false })
		arrange(name)
		before := b.Count("history")
		e, err := b.Admin.Explain(t.Context(), bt.Operator, name)
		require.NoError(t, err)
		assert.Equal(t, before, b.Count("history"))
		verdict := e.Zones[slices.IndexFunc(e.Zones, func(v login.Verdict) bool { return v.Zone == bt.Zone })]
		require.Equal(t, b.Admits(name, bt.Password), verdict.CanLogIn, want)
		if want != "" {
			assert.Equal(t, []login.Reason{want, want}, []login.Reason{verdict.Obstacles[0].Reason, login.Reason(b.LastReason())})
			assert.NotEmpty(t, verdict.Obstacles[0].Remedy)
		}
	}
}
