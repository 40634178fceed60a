package upgrade_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/bcrypt"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func terms(old *site) check {
	early := old.member("early")
	old.publish("", "Terms of use")
	old.createZone("lab")
	old.publish("lab", "Lab rules")
	agreed, waived, owing := old.member("agreed", "lab"), old.member("waived", "lab"), old.member("owing", "lab")
	submit(old.SignedIn(owing), "/account/terms").Want(200)
	old.publish("lab", "Stricter lab rules")
	submit(old.SignedIn(agreed), "/account/terms").Want(200)
	old.cli("user", "waive-terms", waived, "--zone", "lab", "--reason", "signed on paper")
	old.publish("lab", "Stricter lab rules, corrected", "--minor")
	unchanged := old.still(func(s *site) {
		s.expect("terms_owed", rig.Zone, early, rig.Password)
		s.expect(accepted, "lab", agreed, rig.Password)
		s.expect(accepted, "lab", waived, rig.Password)
		s.expect("terms_owed", "lab", owing, rig.Password)
		s.expect(accepted, rig.Zone, owing, rig.Password)
	})

	return func(t *testing.T, s *site) {
		unchanged(t, s)
		submit(s.SignedIn(owing), "/account/terms").Want(200)
		s.expect(accepted, "lab", owing, rig.Password)
		s.publish("lab", "The next lab rules")
		s.expect("terms_owed", "lab", agreed, rig.Password)
	}
}

func suspensions(old *site) check {
	barred, partly, left := old.member("barred"), old.member("partly", otherZone), old.member("left", otherZone)
	ended, ending := old.member("ended", otherZone), old.member("ending")
	old.cli("user", "suspend", barred, "--reason", "asked by the lab")
	old.cli("user", "suspend", partly, "--zone", otherZone)
	old.cli("user", "suspend", left, "--zone", otherZone)
	old.cli("user", "remove", left, "--zone", otherZone)
	old.cli("user", "set-end", ended, "--zone", otherZone, "--ends", "2020-01-31")
	old.cli("user", "set-end", ending, "--zone", rig.Zone, "--ends", "2099-01-31")
	unchanged := old.still(func(s *site) {
		s.expect("suspended", rig.Zone, barred, rig.Password)
		s.expect("suspended", otherZone, partly, rig.Password)
		s.expect("expired", otherZone, ended, rig.Password)
		for _, name := range []string{partly, left, ended, ending} {
			s.expect(accepted, rig.Zone, name, rig.Password)
		}
	})

	return func(t *testing.T, s *site) {
		unchanged(t, s)
		s.invite(left, otherZone)
		s.expect("suspended", otherZone, left, rig.Password)
		s.cli("user", "resume", barred)
		s.expect(accepted, rig.Zone, barred, rig.Password)
		s.cli("user", "resume", partly, "--zone", otherZone)
		s.expect(accepted, otherZone, partly, rig.Password)
	}
}

func names(old *site) check {
	const bare, address, married = "jdoe", "j.doe@partner.example", "Married@partner.example"
	old.cli("user", "invite", bare, "--zone", rig.Zone, "--email", address, "--display-name", "Jó Doe")
	old.activate(old.link(address, "You are invited"))
	maiden, erased, guest := old.member("maiden"), old.member("erased"), old.member("guest")
	token := old.SignedIn(maiden).NewToken()
	old.cli("user", "rename", maiden, "--new-name", married)
	old.cli("user", "delete", erased)
	unchanged := old.still(func(s *site) {
		s.expect(accepted, rig.Zone, bare, rig.Password)
		s.expect(wrong, rig.Zone, address, rig.Password)
		s.expect(accepted, rig.Zone, strings.ToLower(married), rig.Password)
		s.expect(accepted, rig.Zone, married, token)
		s.expect(wrong, rig.Zone, maiden, rig.Password)
		s.expect(wrong, rig.Zone, erased, rig.Password)
	})

	return func(t *testing.T, s *site) {
		unchanged(t, s)
		for name, to := range map[string]string{bare: address, married: married} {
			s.cli("user", "send-reset", name)
			s.Browser().Get(s.link(to, "Reset your password")).Want(200, name)
		}
		s.expect(accepted, rig.Zone, s.member("erased"), rig.Password)
		s.machine(s.secrets[rig.Zone]).PostJSON("/api/user/delete", api.DeleteUser{Username: guest, UserZone: rig.Zone}).Want(204)
		assert.Equal(t, "[]", s.cli("user", "list", guest, "--json"), "an account ends with the zone that made it")
	}
}

func zones(old *site) check {
	old.createZone("strict")
	old.createZone("tokenless")
	name := old.member("subject", "strict", "tokenless")
	token := old.SignedIn(name).NewToken()
	old.cli("zone", "set", "strict", "--require-totp")
	old.cli("zone", "set", "tokenless", "--no-tokens")
	overlapping, withdrawn := old.secrets["strict"], old.secrets["tokenless"]
	old.secrets["strict"] = old.cli("zone", "rotate", "strict")
	old.secrets["tokenless"] = old.cli("zone", "rotate", "tokenless", "--overlap", "0s")
	portal := old.cli("zone", "client", "portal", "--zones", "strict,tokenless", "--second-factor-only")
	distant := old.cli("zone", "client", "distant", "--zones", "strict", "--network", "192.0.2.0/24")

	return old.still(func(s *site) {
		s.expect("totp_required", "strict", name, rig.Password)
		s.expect("tokens_refused", "tokenless", name, token)
		s.expect(accepted, "tokenless", name, rig.Password)
		s.machine(overlapping).Get("/api/v1/client").Want(200)
		s.machine(withdrawn).Get("/api/v1/client").Want(403)
		s.machine(distant).Get("/api/v1/client").Want(403)
		s.machine(portal).PostJSON("/api/v1/login", api.LoginRequest{User: name, Zone: "tokenless", SecondFactorOnly: true}).Want(200, accepted)
		s.machine(portal).PostJSON("/api/v1/login", api.LoginRequest{User: name, Zone: rig.Zone, SecondFactorOnly: true}).Want(403)
	})
}

// deletedZones deletes three zones. The release creates "reborn" anew, and
// "revised" with terms of its own; the new version creates "gone" anew.
func deletedZones(old *site) check {
	name := old.member("veteran")
	browser, oldTokens, oldSecrets := old.SignedIn(name), map[string]string{}, map[string]string{}
	for _, zone := range []string{"gone", "reborn", "revised"} {
		old.createZone(zone)
		old.invite(name, zone)
		old.publish(zone, "Terms of the earlier "+zone)
		oldTokens[zone], oldSecrets[zone] = browser.NewToken("zone", zone), old.secrets[zone]
	}
	mixed := browser.NewToken("zone", rig.Zone, "zone", "gone")
	for zone := range oldTokens {
		old.cli("user", "remove", name, "--zone", zone)
		old.cli("zone", "delete", zone)
	}
	recreate := func(s *site, zone string) {
		s.createZone(zone)
		s.invite(name, zone)
	}
	recreate(old, "reborn")
	recreate(old, "revised")
	old.publish("revised", "Terms of the later zone")
	later := browser.NewToken("zone", "reborn")

	return func(t *testing.T, s *site) {
		recreate(s, "gone")
		s.expect(accepted, "gone", name, rig.Password)
		s.expect(accepted, "reborn", name, rig.Password)
		s.expect(accepted, "reborn", name, later)
		s.expect("terms_owed", "revised", name, rig.Password)
		browser := s.SignedIn(name)
		assert.NotContains(t, browser.Get("/account/terms").Want(200, "Terms of the later zone").Body, "Terms of the earlier")
		submit(browser, "/account/terms").Want(200)
		s.expect(accepted, "revised", name, rig.Password)
		for zone, token := range oldTokens {
			assert.NotEqual(t, accepted, s.login(zone, name, token), "the old token of %s", zone)
			assert.NotEqual(t, accepted, s.login(rig.Zone, name, token), "a token that lost %s is not one for all zones", zone)
			s.machine(oldSecrets[zone]).Get("/api/v1/client").Want(403)
		}
		s.expect(accepted, rig.Zone, name, mixed)
		s.expect("token_other_zone", "gone", name, mixed)
	}
}

// eusUsers gives everyone the password $HASH and two zones, but for one who has only a link.
const eusUsers = `;
	INSERT INTO users (username, password, creator_time, creator_user, creator_zone)
	SELECT who || '@yoda.example', '$HASH', '2019-07-01', 'creator@uni.example', 'tempZone'
	FROM unnest('{Kept, deleted, narrowed, reset, linked, renamed}'::text[]) who;
	UPDATE users SET password = NULL, hash = repeat('a', 64), hash_time = now() AT TIME ZONE 'UTC' WHERE username LIKE 'linked@%';
	UPDATE users SET hash = repeat('b', 64), hash_time = now() AT TIME ZONE 'UTC' WHERE username LIKE 'reset@%';
	INSERT INTO user_zones SELECT id, 'inviter@uni.example', unnest('{tempZone, otherZone}'::text[]), '2019-12-01' FROM users`

func imports(old *site) check {
	const kept, narrowed, reset, linked = "kept@yoda.example", "narrowed@yoda.example", "reset@yoda.example", "linked@yoda.example"
	activation, used := "/user/activate/"+strings.Repeat("a", 64), "/user/reset-password/"+strings.Repeat("b", 64)
	eus := rig.StartDemo(old.T, old.T.TempDir()) // for its PostgreSQL, which outlives each broker
	eus.SQL(`CREATE DATABASE extuser`)
	eus.DatabaseURL = strings.Replace(eus.DatabaseURL, "/postgres?", "/extuser?", 1)
	hash, err := bcrypt.GenerateFromPassword([]byte(rig.Password), bcrypt.MinCost)
	require.NoError(old.T, err)
	eus.SQL(testkit.EUSSchema + strings.Replace(eusUsers, "$HASH", string(hash), 1))
	command := "import yoda --timezone UTC --from " + eus.DatabaseURL
	require.EqualValues(old.T, 6, report[map[string]any](old, command)["accounts_added"])

	old.cli("user", "delete", "deleted@yoda.example")
	old.cli("user", "remove", narrowed, "--zone", otherZone)
	old.cli("user", "rename", "renamed@yoda.example", "--new-name", "moved@yoda.example")
	old.Browser().Post(used, "password", newPassword).Want(200)
	for _, name := range []string{kept, narrowed, reset} {
		old.cli("user", "waive-terms", name) // a login would replace the bcrypt hash
	}
	repeated := report[any](old, command+" --dry-run")
	// The release lost sight of the renamed account, which is in these two zones only.
	missing := repeated.(map[string]any)["memberships_maybe_missing"].(map[string]any)
	for zone, count := range missing {
		if zone != rig.Zone && zone != otherZone {
			missing[zone] = count.(float64) + 1
		}
	}

	return func(t *testing.T, s *site) {
		assert.Equal(t, repeated, withoutNews(repeated, report[any](s, command+" --dry-run"), false))
		before := s.cli("user", "list", "--json")
		assert.Subset(t, report[map[string]any](s, command),
			map[string]any{"accounts_added": 0.0, "passwords_set": 0.0, "memberships_added": 0.0, "links_added": 0.0})
		assert.Equal(t, before, s.cli("user", "list", "--json"))
		s.expect(accepted, otherZone, kept, rig.Password)
		s.expect(accepted, rig.Zone, narrowed, rig.Password)
		s.expect(wrong, otherZone, narrowed, rig.Password)
		s.expect(accepted, rig.Zone, reset, newPassword)
		s.Browser().Get(used).Want(403)
		s.activate(activation)
		s.expect(accepted, rig.Zone, linked, rig.Password)
	}
}
