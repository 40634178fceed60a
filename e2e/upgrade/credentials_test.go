package upgrade_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

const newPassword = "quartz lantern seventy moss"

func passwords(old *site) check {
	piet, changer, due := old.member("piet"), old.member("changer"), old.member("due")
	old.SignedIn(changer).Post("/account/password", "current_password", rig.Password, "password", newPassword).Want(200)
	old.cli("user", "force-password-change", due)

	return old.still(func(s *site) {
		s.expect(accepted, rig.Zone, piet, rig.Password)
		s.expect(wrong, rig.Zone, piet, newPassword)
		s.expect(wrong, otherZone, piet, rig.Password)
		s.expect(accepted, rig.Zone, changer, newPassword)
		s.expect(wrong, rig.Zone, changer, rig.Password)
		s.expect("password_change_due", rig.Zone, due, rig.Password)
		s.machine(s.secrets[rig.Zone]).WithBasic(piet, rig.Password).Do("POST", "/api/auth-check", nil).Want(200)
		s.SignedIn(piet)
	})
}

// nextCode is that of the next period: good for a minute at least, and not spent by an enrolment.
func nextCode(t testing.TB, key string) string {
	return testkit.Code(t, key, time.Now().Add(30*time.Second))
}

func codes(old *site) check {
	coder, spender, halfway := old.member("coder"), old.member("spender"), old.member("halfway")
	key, recovery := old.SignedIn(coder).Enrol(time.Now())
	old.cli("key", "rotate")
	old.expect(accepted, rig.Zone, coder, rig.Password+recovery[0])
	enrolling := old.SignedIn(halfway)
	offered := enrolling.Get("/account/totp").Want(200).Find(`id="totp-key">(\w+)<`)
	spendersKey, _ := old.SignedIn(spender).Enrol(time.Now())
	spent := nextCode(old.T, spendersKey)
	old.expect(accepted, rig.Zone, spender, rig.Password+spent)

	return func(t *testing.T, s *site) {
		// On a slow machine the code has run out by now, and is refused for that.
		assert.Contains(t, []string{"code_spent", wrong}, s.login(rig.Zone, spender, rig.Password+spent))
		s.expect("code_required", rig.Zone, coder, rig.Password)
		s.expect(accepted, rig.Zone, coder, rig.Password+nextCode(t, key))
		s.expect(wrong, rig.Zone, coder, rig.Password+recovery[0])
		s.expect(accepted, rig.Zone, coder, rig.Password+recovery[1])
		s.expect(wrong, rig.Zone, coder, rig.Password+recovery[1])

		s.expect(accepted, rig.Zone, halfway, rig.Password)
		s.returning(enrolling.HTTP.Jar).Post("/account/totp", "code", testkit.Code(t, offered, time.Now())).Want(200, "recovery codes")
	}
}

func reconnects(old *site) check {
	old.createZone("mounted")
	old.cli("zone", "set", "mounted", "--reconnect", "8h")
	name := old.member("mounter", "mounted")
	key, _ := old.SignedIn(name).Enrol(time.Now())
	answer := rig.Password + nextCode(old.T, key)
	old.expect(accepted, "mounted", name, answer)

	return func(t *testing.T, s *site) {
		s.expect(accepted, "mounted", name, answer)
		assert.NotEqual(t, accepted, s.login(rig.Zone, name, answer))
		s.cli("user", "sign-out", name)
		assert.NotEqual(t, accepted, s.login("mounted", name, answer))
	}
}

func tokens(old *site) check {
	holder, boss, deputy := old.member("holder", otherZone), old.member("boss"), old.member("deputy", otherZone)
	browser := old.SignedIn(holder)
	revoked := browser.NewToken()
	browser.Post(browser.Get("/account/tokens").Find(`action="([^"]+/revoke)"`)).Want(200)
	anywhere, limited := browser.NewToken(), browser.NewToken("zone", otherZone)
	adminToken := func(name string, scope ...string) string {
		old.cli(append([]string{"user", "grant-admin", name}, scope...)...)
		browser := old.SignedIn(name)
		browser.Enrol(time.Now())
		return browser.NewToken("scope", "admin")
	}
	ofSite, ofZone := adminToken(boss), adminToken(deputy, "--zone", otherZone)

	return old.still(func(s *site) {
		s.expect(accepted, rig.Zone, holder, anywhere)
		s.expect(accepted, otherZone, holder, anywhere)
		s.expect(accepted, otherZone, holder, limited)
		s.expect("token_other_zone", rig.Zone, holder, limited)
		s.expect(wrong, rig.Zone, holder, revoked)
		s.expect(wrong, rig.Zone, boss, anywhere)
		s.expect(wrong, rig.Zone, boss, ofSite)
		show := func(token, name string) testkit.Reply {
			return s.Browser().With("Authorization", "Bearer "+token).Get("/api/v1/admin/users/" + name)
		}
		show(ofSite, boss).Want(200)
		show(ofZone, holder).Want(200)
		show(ofZone, boss).Want(404)
		show(anywhere, holder).Want(401)
	})
}

func sessions(old *site) check {
	name := old.member("visitor")
	ended := old.SignedIn(name).HTTP.Jar
	old.cli("user", "sign-out", name)
	open := old.SignedIn(name).HTTP.Jar

	return old.still(func(s *site) {
		s.returning(open).Get("/account").Want(200, "Signed in as "+name)
		assert.Equal(s.T, "/login", s.returning(ended).Get("/account").Want(200).URL.Path)
	})
}

func receipts(old *site) check {
	const replayedFor = 10 * time.Minute
	name := old.member("reloader")
	browser := old.SignedIn(name)
	form := []string{"name", "laptop", "form_id", browser.Get("/account/tokens").Find(`name="form_id" value="(\w+)"`)}
	sent := time.Now()
	token := browser.Post("/account/tokens", form...).Want(200).Find(`id="new-token">(\w+)<`)

	return func(t *testing.T, s *site) {
		again := s.returning(browser.HTTP.Jar).Post("/account/tokens", form...)
		if time.Since(sent) < replayedFor { // after that, the page only says that the form was sent already
			again.Want(200, token)
		}
		assert.Len(t, report[struct{ Tokens []any }](s, "user show "+name).Tokens, 1)
	}
}

func links(old *site) check {
	const invited = "invited@partner.example"
	old.invite(invited, rig.Zone)
	activation, forgetful := old.link(invited, "You are invited"), old.member("forgetful")
	used := old.link(forgetful, "You are invited")
	forgot := func(s *site) { s.Browser().Post("/user/forgot-password", "username", forgetful).Want(200) }
	forgot(old)
	reset := old.link(forgetful, "Reset your password")
	old.cli("mail", "flush")

	return func(t *testing.T, s *site) {
		forgot(s)
		s.cli("mail", "flush")
		assert.Empty(t, s.mailbox().Take(forgetful), "the hour's one reset mail was sent")

		s.expect(wrong, rig.Zone, invited, rig.Password)
		s.activate(activation)
		s.expect(accepted, rig.Zone, invited, rig.Password)
		s.Browser().Post(used, "password", newPassword).Want(403)
		s.Browser().Post(reset, "password", newPassword).Want(200)
		s.expect(accepted, rig.Zone, forgetful, newPassword)
		for _, link := range []string{activation, reset} {
			s.Browser().Post(link, "password", "another "+newPassword).Want(403)
		}
	}
}

// backOffs guesses under the usual limits and then lowers them, which makes a pause of a day.
func backOffs(old *site) check {
	const guesses = 5
	const stranger = "stranger@uni.example" // known to the directory, but without an account
	target, coded := old.member("target"), old.member("coded")
	token := old.SignedIn(target).NewToken()
	_, recovery := old.SignedIn(coded).Enrol(time.Now())
	old.slapd.Add("stranger")
	old.slapd.Set("stranger", "mail", "stranger@elsewhere.example") // so that no synchronisation makes an account
	old.createZone("campus")
	old.cli("zone", "set", "campus", "--trust", "staff")
	for i := range guesses {
		old.expect(wrong, rig.Zone, target, fmt.Sprint("guess ", i))
		old.expect(wrong, "campus", stranger, fmt.Sprint("guess ", i))
		old.Browser().SignIn(coded, rig.Password, fmt.Sprint("aaaa-aaaa-aaaa-aaa", i+3)).Want(401, "not right")
	}
	old.restartWith("[limits]\n", fmt.Sprintf("[limits]\nburst = %d\npasswords_per_day = %d\ncodes_per_day = %[2]d\n", guesses-1, guesses))
	paused := old.still(func(s *site) {
		s.expect(wrong, rig.Zone, target, rig.Password)
		s.expect(accepted, rig.Zone, target, token)
		s.expect(wrong, "campus", stranger, "stranger-secret")
		s.Browser().SignIn(coded, rig.Password, recovery[0]).Want(401, "too many wrong codes")
	})

	return func(t *testing.T, s *site) {
		paused(t, s)
		s.cli("user", "clear-backoff", target)
		s.expect(accepted, rig.Zone, target, rig.Password)
		s.cli("user", "clear-backoff", coded)
		s.expect(accepted, rig.Zone, coded, rig.Password+recovery[0])
	}
}

func queuedMail(old *site) check {
	const late = "late@partner.example"
	waiting := old.member("waiting")
	old.smtp.Stop()
	old.invite(late, rig.Zone)
	old.cli("user", "send-reset", waiting)
	require.Empty(old.T, old.mailbox().Take(late))

	return func(t *testing.T, s *site) {
		s.activate(s.link(late, "You are invited"))
		s.expect(accepted, rig.Zone, late, rig.Password)
		s.Browser().Post(s.link(waiting, "Reset your password"), "password", newPassword).Want(200)
		s.expect(accepted, rig.Zone, waiting, newPassword)
	}
}
