package upgrade_test

import (
	"strings"
	"testing"
	"time"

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

// lapsedInvitations lets three lapse. The name of one then passes to another account.
func lapsedInvitations(old *site) check {
	const slow, again, namesake = "slow@partner.example", "again@partner.example", "namesake@partner.example"
	const usual, hasty = "[lifetimes]\n", "[lifetimes]\nactivation_link = '1s'\nstale_invitation = '1s'\n"
	old.cli("user", "invite", slow, "--zone", otherZone, "--group", "research-soil", "--ends", "2099-01-31")
	old.invite(again, otherZone)
	old.invite(namesake, otherZone)
	old.cli("mail", "flush")
	time.Sleep(time.Second) // a broker looks for stale invitations when it starts, and then not for ten minutes
	old.restartWith(usual, hasty)
	testkit.Wait(old.T, "the invitations to lapse", func() bool { return old.cli("user", "list", "--zone", otherZone, "--json") == "[]" })
	old.restartWith(hasty, usual)
	old.cli("user", "rename", old.member("successor"), "--new-name", namesake)

	return func(t *testing.T, s *site) {
		forgot := func(name string) { s.Browser().Post("/user/forgot-password", "username", name).Want(200) }
		forgot(slow)
		s.activate(s.link(slow, "You are invited"))
		s.expect(accepted, otherZone, slow, rig.Password)
		s.expect(wrong, rig.Zone, slow, rig.Password)
		shown := s.cli("user", "show", slow)
		assert.Contains(t, shown, "research-soil")
		assert.Contains(t, shown, "2099-01-31")

		s.member("again")
		s.expect(accepted, otherZone, again, rig.Password)

		s.cli("user", "delete", namesake)
		forgot(namesake)
		assert.Equal(t, "[]", s.cli("user", "list", namesake, "--json"), "an erased person does not come back by an older invitation")
	}
}

const sequencer = "sequencer@service"

// serviceAccounts has one with tokens for a zone that lives on, and for one that is deleted and created anew.
func serviceAccounts(old *site) check {
	join := func(zone string) {
		old.cli("user", "create-service", "sequencer", "--zone", zone, "--email", "lab@partner.example")
	}
	newToken := func(s *site, name, zone string) string {
		return s.cli("user", "create-token", "sequencer", "--name", name, "--zone", zone)
	}
	old.createZone("bench")
	join(rig.Zone)
	join("bench")
	nightly, revoked, orphaned := newToken(old, "nightly", rig.Zone), newToken(old, "revoked", rig.Zone), newToken(old, "upload", "bench")
	old.cli("user", "revoke-token", "sequencer", "--name", "revoked")
	old.cli("user", "remove", sequencer, "--zone", "bench")
	old.cli("zone", "delete", "bench")
	old.createZone("bench")
	join("bench")
	unchanged := old.still(func(s *site) {
		s.expect(accepted, rig.Zone, sequencer, nightly)
		s.expect(wrong, rig.Zone, sequencer, revoked)
		s.expect("token_other_zone", "bench", sequencer, nightly)
		s.expect("token_other_zone", "bench", sequencer, orphaned)
	})

	return func(t *testing.T, s *site) {
		unchanged(t, s)
		output, status := rig.Run(t, s.Command("user", "create-token", "sequencer", "--name", "nightly", "--zone", rig.Zone))
		assert.Equal(t, 1, status, output)
		assert.Contains(t, output, `has a token called "nightly"`)
		s.expect(accepted, "bench", sequencer, newToken(s, "upload", "bench"))
		s.cli("user", "revoke-token", "sequencer", "--name", "nightly")
		s.expect(wrong, rig.Zone, sequencer, nightly)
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
	// For its PostgreSQL, which outlives each broker. It keeps off the address on which brokers restart.
	eus := rig.StartDemo(old.T, old.T.TempDir(), "--web", "127.0.0.1:0", "--api", "127.0.0.1:0")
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
	if !old.has(withImportedIDs) {
		// Such a release loses sight of the renamed account, which is in these two zones only.
		missing := repeated.(map[string]any)["memberships_maybe_missing"].(map[string]any)
		for zone, count := range missing {
			if zone != rig.Zone && zone != otherZone {
				missing[zone] = count.(float64) + 1
			}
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
