package upgrade_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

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
		s.machine(portal).PostJSON("/api/v1/login", api.LoginRequest{User: name, Zone: "tokenless", SecondFactorOnly: true}).
			Want(200, accepted)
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

func connections(old *site) check {
	const zone, files = "faraway", "/account/connect/faraway/"
	old.createZone(zone)
	old.cli("zone", "set", zone, "--irods-host", "irods.uni.example", "--irods-port", "2247", "--irods-ca-file", old.CAFile,
		"--no-pam-interactive", "--webdav-url", "https://dav.uni.example/", "--portal-url", "https://portal.uni.example/")
	name := old.member("traveller")
	old.cli("user", "invite", name, "--zone", zone, "--group", "research-soil")
	browser := old.SignedIn(name)
	browser.Enrol(time.Now()) // with a second factor, the scheme depends on the plugin
	environment := testkit.Decode[map[string]any](browser.Get(files+"irods_environment.json").Want(200, "pam_password"))

	return old.still(func(s *site) {
		browser := s.returning(browser.HTTP.Jar)
		browser.Get("/account/connect").Want(200,
			"irods.uni.example, port 2247", "https://dav.uni.example/", "https://portal.uni.example/", "/faraway/home/research-soil")
		assert.Subset(s.T, testkit.Decode[map[string]any](browser.Get(files+"irods_environment.json").Want(200)), environment)
		assert.Equal(s.T, testkit.Read(s.T, s.CAFile), browser.Get(files+"ca.pem").Want(200).Body)
	})
}
