package login_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

const keyless = "keyless@partner.example"

func withPasskey(t *testing.T) (b *bt.Broker, key *testkit.Passkey, recovery []string) {
	b = bt.New(t, bt.ByName)
	key, recovery = b.SignedIn(b.Member(piet)).AddPasskey("Phone")
	return b, key, recovery
}

func signsIn(b *bt.Broker, key *testkit.Passkey) bool {
	browser := b.Browser()
	return browser.Post("/login", key.Answer(browser)...).URL.Path == "/account"
}

// throughBrowser types a first answer in a terminal, and then the code that the passkey brings.
func throughBrowser(b *bt.Broker, key *testkit.Passkey, zone, name, first string) bool {
	asked := b.Converse(zone, name, first)
	if asked.Result != api.Asked {
		return asked.Result == api.Accepted
	}
	page := key.ForTerminal(b.Browser(), asked.Prompt.Text)
	return page.Status == 200 && b.Step(api.LoginRequest{
		User: name, Zone: zone, Conversation: true, Store: true, State: asked.State, Answer: new(page.HandoffCode()),
	}).Result == api.Accepted
}

func TestOnceThereIsAPasskeyNothingAdmitsThePasswordAlone(t *testing.T) {
	t.Parallel()
	b, key, recovery := withPasskey(t)
	assert.Contains(t, b.Mail(piet).Text, "“Phone” was added")
	for range 2 {
		assert.False(t, b.Admits(piet, bt.Password))
		assert.Equal(t, "passkey_required", b.LastReason())
		assert.False(t, b.Admits(piet, bt.Password+"123456"))
		assert.Equal(t, api.Refused, b.Step(api.LoginRequest{User: piet, Zone: bt.Zone, Answer: new(bt.Password)}).Result)
		assert.Equal(t, api.Refused, b.Converse(bt.Zone, piet, bt.Password, bt.Password, bt.Password).Result, "as pam_password answers")
		assert.Equal(t, api.Refused, b.Converse(bt.Zone, piet, bt.Password, "", "").Result)
		assert.Equal(t, "/login", b.Browser().SignIn(piet, bt.Password, "").URL.Path)
		b.Browser().WithBasic(piet, bt.Password).Get("/api/v1/tokens").Want(401)

		b.Advance(time.Hour)
		browser := b.Browser()
		browser.Post(b.ResetLink(piet), "password", bt.Password).Want(200)
		assert.Equal(t, "/login", browser.Get("/account").URL.Path)
	}

	browser := b.Browser()
	key.AfterPassword(browser, piet, bt.Password).Want(200, "Your account")
	assert.True(t, b.Admits(piet, browser.NewToken()))
	require.Len(t, recovery, 10)
	assert.Equal(t, "/account", b.Browser().SignIn(piet, bt.Password, recovery[0]).URL.Path)
	assert.Equal(t, api.Accepted, b.Converse(bt.Zone, piet, bt.Password, recovery[1]).Result)
	assert.Equal(t, api.Refused, b.Converse(bt.Zone, piet, bt.Password, recovery[1]).Result)

	b.Do("remove-passkeys", piet, bt.Input{})
	assert.True(t, b.Admits(piet, bt.Password))
	assert.False(t, signsIn(b, key))
	assert.Zero(t, b.Count("recovery_codes"))
}

func TestAPasskeyIsTheWholeSignInOnlyIfItVerifiedItsUser(t *testing.T) {
	t.Parallel()
	b, key, _ := withPasskey(t)
	b.Policy(bt.Zone, func(z *zone.Zone) { z.RequireTOTP = true })
	assert.True(t, signsIn(b, key))
	assert.True(t, throughBrowser(b, key, bt.Zone, piet, ""))
	assert.False(t, throughBrowser(b, key, bt.Other, piet, ""))

	key.Options.UserNotVerified = true
	assert.False(t, signsIn(b, key))
	assert.False(t, throughBrowser(b, key, bt.Zone, piet, ""))
	assert.True(t, throughBrowser(b, key, bt.Zone, piet, bt.Password))

	key.Options.UserNotVerified = false
	b.Do("suspend", piet, bt.Input{})
	assert.False(t, signsIn(b, key))
}

func TestAPasskeyIsOnlyTheSecondStepForAnAuthoritysUser(t *testing.T) {
	t.Parallel()
	b := withRADIUS(t, bt.ByName)
	b.Add(nurse, bt.Zone)
	browser := b.Browser()
	browser.SignIn(nurse, adaSecret).Want(200, "Your account")
	key, _ := browser.AddPasskey("Key")
	assert.False(t, signsIn(b, key))
	assert.Equal(t, "passkey_not_enough", b.LastReason())
	assert.True(t, throughBrowser(b, key, bt.Zone, nurse, adaSecret))
}

func TestAFlawedAnswerIsRefusedAndTheHistorySaysWhy(t *testing.T) {
	t.Parallel()
	b, key, _ := withPasskey(t)
	browser := b.Browser()
	refused := func(why string, fields []string) {
		t.Helper()
		b.Browser().Post("/login", fields...).Want(401, "not accepted")
		assert.Equal(t, 1, b.Count("history WHERE id = (SELECT max(id) FROM history) AND reason = 'wrong_passkey' AND detail ILIKE '%"+
			why+"%'"), why)
	}

	// A synchronised passkey counts nothing, so only the spent challenge stops its replay.
	key.Counter = ^uint32(0)
	answer := key.Answer(browser)
	b.Browser().Post("/login", answer...).Want(200, "Your account")
	refused("used before", answer)

	key.Counter = 7
	require.True(t, signsIn(b, key))
	key.Counter = 6
	refused("counter", key.Answer(browser))
	key.Counter = 20

	elsewhere := *key
	elsewhere.Site.Origin = "https://localhost.elsewhere.example"
	refused("origin", elsewhere.Answer(browser))

	late := key.Answer(browser)
	b.Advance(5 * time.Minute)
	refused("expired", late)

	forTerminal := key.Answer(browser, "handoff", strings.Fields(strings.Split(b.Converse(bt.Zone, piet, "").Prompt.Text, "/go/")[1])[0])
	refused("foreign", forTerminal)
	assert.True(t, signsIn(b, key))
}

func TestAnotherAccountsPasskeyOpensNothing(t *testing.T) {
	t.Parallel()
	b, _, _ := withPasskey(t)
	theirs, _ := b.SignedIn(b.Member(anna)).AddPasskey("Theirs")
	theirs.AfterPassword(b.Browser(), piet, bt.Password).Want(401)
	assert.Equal(t, "wrong_passkey", b.LastReason())
	assert.False(t, throughBrowser(b, theirs, bt.Zone, piet, bt.Password))
	assert.False(t, throughBrowser(b, theirs, bt.Zone, piet, ""))
	assert.True(t, throughBrowser(b, theirs, bt.Zone, anna, ""))

	browser := b.Browser()
	theirs.AfterPassword(browser, anna, bt.Password)
	browser.Post("/account/passkeys/1/remove").Want(409)
	browser.Post("/account/passkeys/0/remove").Want(409)
	assert.Equal(t, 2, b.Count("passkeys"))
}

func TestTheTerminalDoesNotShowWhoHasAnAccountOrAPasskey(t *testing.T) {
	t.Parallel()
	b, _, _ := withPasskey(t)
	b.Member(keyless)
	seen := map[string]bool{}
	for _, name := range []string{piet, keyless, "nobody@partner.example"} {
		prompt := b.Converse(bt.Zone, name, "").Prompt.Text
		id := strings.Fields(strings.Split(prompt, "/go/")[1])[0]
		browser := b.Browser()
		page := browser.Get("/go/"+id).Want(200, name, bt.Zone, "Use a passkey")
		assert.NotContains(t, browser.Post("/login/challenge", "handoff", id).Want(200).Body, "allowCredentials")
		assert.NotContains(t, browser.Post("/login/challenge", "username", name, "state", "forged").Want(200).Body, "allowCredentials")
		seen[strings.NewReplacer(id, "", name, "").Replace(
			b.Converse(bt.Zone, name).Prompt.Text+prompt+page.Find(`(?s)(A terminal is.*?<form)`)+b.Converse(bt.Zone, name, "wrong").
				Message)] = true
	}
	assert.Len(t, seen, 1)
}

func TestChangingPasskeysTakesAFreshSignIn(t *testing.T) {
	t.Parallel()
	b, key, _ := withPasskey(t)
	browser := b.Browser()
	key.AfterPassword(browser, piet, bt.Password)
	_, more := browser.AddPasskey("Laptop")
	assert.Empty(t, more, "only the first factor brings recovery codes")
	b.Advance(20 * time.Minute)
	for _, path := range []string{"", "/challenge", "/1/remove"} {
		assert.Equal(t, "/login", browser.Post("/account/passkeys"+path).URL.Path, path)
	}

	key.AfterPassword(browser, piet, bt.Password)
	browser.Post("/account/passkeys/1/remove").Want(200, "Laptop")
	assert.Contains(t, b.Mail(piet).Text, "removed: “Phone”")
	assert.False(t, signsIn(b, key))
	assert.False(t, b.Admits(piet, bt.Password))
}

func TestAPasskeyIsAnAdministratorsSecondFactor(t *testing.T) {
	t.Parallel()
	b := bt.New(t, bt.ByName)
	b.Do("grant-admin", b.Member(piet), bt.Input{})
	browser := b.SignedIn(piet)
	assert.NotContains(t, browser.Get("/admin").Body, `href="/admin/history"`)
	browser.AddPasskey("Key")
	browser.Get("/admin").Want(200, `href="/admin/history"`)
}
