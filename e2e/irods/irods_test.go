//go:build irods

package irods_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestOnARealServer(t *testing.T) {
	s := setUp(t)
	for _, scheme := range []string{"pam_password", "pam_interactive"} {
		t.Run("iinit with "+scheme, func(t *testing.T) { s.testLogins(t, "iinit", scheme, account.iinit) })
		t.Run("python-irodsclient with "+scheme, func(t *testing.T) { s.testLogins(t, "python", scheme, account.python) })
	}
	t.Run("a revocation ends logins in every spelling", s.testRevocation)
	t.Run("iinit says that a login has expired, or that the broker is down", s.testMessages)
	t.Run("the rules heed who calls them", s.testRules)
	t.Run("the hooks fail whole and can be retried", s.testHooks)
	t.Run("the job creates admitted users and cleans up", s.testJob)
	t.Run("from the invitation to an upload and the cut connection", s.testWholeWay)
	t.Run("the job heeds what the catalog holds", s.testCatalog)
	t.Run("only the connections of whoever lost access are cut", s.testConnections)
	t.Run("clients that reconnect repeat a password with its code", s.testReconnect)
	t.Run("a passkey in the browser finishes a login in the terminal", s.testBrowser)
	t.Run("a service account uses its token at the HTTP API", s.testHTTPAPI)
}

func (s *server) testLogins(t *testing.T, client, scheme string, logIn func(account, ...string) bool) {
	// mkuser is all that it takes to invite.
	name := s.Activate(s.mkuser(fmt.Sprintf("rgtest-%s-%s@partner.example", client, scheme), "rodsuser"))
	try := func(typed ...string) bool { return logIn(s.account(t, name, scheme), typed...) }
	assert.True(t, try(rig.Password), "password")
	assert.False(t, try("wrong"), "wrong password")

	browser, now := s.SignedIn(name), time.Now()
	key, _ := browser.Enrol(now)
	typed := []string{rig.Password, testkit.Code(t, key, now.Add(30*time.Second))}
	if scheme == "pam_password" {
		typed = []string{strings.Join(typed, "")}
	}
	assert.True(t, try(typed...), "password and code")
	assert.False(t, try(typed...), "the same code again")
	assert.False(t, try(rig.Password, ""), "password without code")
	token := browser.NewToken()
	assert.True(t, try(token), "token")

	s.Invite(name, "otherZone").Want(200)
	s.CLI("user", "remove", name, "--zone", s.zone)
	assert.False(t, try(token), "member of another zone only")
}

func (s *server) sync() string {
	return rig.Must(s.t, asService(s.dir+"/rodsgate-pam", "sync", "--config", s.helperConfig))
}

func (s *server) testRevocation(t *testing.T) {
	name := s.Activate(s.mkuser("rgtest-leaver@partner.example", "rodsuser"))
	stayer := s.account(t, s.Activate(s.mkuser("rgtest-stayer@partner.example", "rodsuser")), "pam_password")
	spellings := []account{s.account(t, name, "pam_password"), s.account(t, s.mkuser(strings.ToUpper(name), "rodsuser"), "pam_interactive")}
	for _, a := range append(spellings, stayer) {
		require.True(t, a.iinit(rig.Password))
	}
	// One whom iRODS does not know, and whose name looks like an option, must not stop the job.
	s.CLI("user", "invite", "--zone", s.zone, "--", "-rgtest@partner.example")
	s.CLI("user", "suspend", "--", "-rgtest@partner.example")
	s.CLI("user", "suspend", name)
	require.True(t, spellings[0].ils(), "iRODS keeps them in by itself")
	testkit.Wait(t, "the revocation", func() bool { return strings.Contains(s.sync(), name) })
	for _, a := range spellings {
		assert.False(t, a.ils())
	}
	assert.True(t, stayer.ils())
	assert.Empty(t, s.sync())
}

func (s *server) testMessages(t *testing.T) {
	a := s.account(t, s.Activate(s.mkuser("rgtest-expiring@partner.example", "rodsuser")), "pam_interactive")
	s.setLifetime(t, "password_min_time", "5")
	a.must([]string{rig.Password}, "iinit")
	time.Sleep(7 * time.Second)
	output, _ := a.run(nil, "ils")
	assert.Contains(t, output, "CAT_PASSWORD_EXPIRED")

	s.configureHelper("https://"+testkit.FreeAddress(t), "")
	defer s.configureHelper(s.APIURL, "")
	output, status := a.run([]string{rig.Password}, "iinit")
	assert.NotZero(t, status)
	assert.Contains(t, output, "The login service is unavailable")
	t.Log(output)
}

func (s *server) knows(name string) bool {
	_, status := rig.Run(s.t, s.Command("user", "show", name))
	return status == 0
}

func (s *server) testRules(t *testing.T) {
	const guest, group = "rgtest-guest@partner.example", "rgtest-lab"
	for _, name := range []string{group, group + "2"} {
		s.iadmin("mkgroup", name)
		t.Cleanup(func() { s.iadmin("rmgroup", name) })
	}
	native := func(name, kind string) account {
		s.iadmin("moduser", s.mkuser(name, kind), "password", "native-secret")
		s.iadmin("atg", group, name)
		a := s.account(t, name, "native")
		require.True(t, a.iinit("native-secret"))
		return a
	}
	lead, plain := native("rgtest-lead", "groupadmin"), native("rgtest-plain", "rodsuser")
	irule := func(a account, rule string) string {
		body := `*s = ""; *m = ""; ` + rule + `; writeLine("stdout", "*s *m")`
		output, _ := a.run(nil, "irule", "-r", nativeEngine, body, "null", "ruleExecOut")
		return output
	}
	call := func(a account, rule string) string {
		return irule(a, fmt.Sprintf(`%s("%s", "%s", *s, *m)`, rule, guest, group))
	}

	assert.Regexp(t, "^1 ", irule(plain, `rodsgate_is_external("`+guest+`", *s)`))
	assert.Regexp(t, "^0 ", irule(plain, `rodsgate_is_external("a@uni.example", *s)`))
	assert.Contains(t, irule(plain, `Broker()`), "NO_MICROSERVICE_FOUND_ERR")
	assert.Regexp(t, "^403 ", call(plain, "rodsgate_invite"))
	assert.False(t, s.knows(guest))
	assert.Regexp(t, "^0 ", call(lead, "rodsgate_invite"))
	assert.Contains(t, s.CLI("user", "show", guest), "by rgtest-lead")

	s.iadmin("atg", group, s.mkuser(guest, "rodsuser"))
	s.iadmin("atg", group+"2", guest)
	assert.Contains(t, call(lead, "rodsgate_remove"), "stays in the zone")
	s.iadmin("rfg", group+"2", guest)
	assert.Regexp(t, "^403 ", call(plain, "rodsgate_remove"))
	assert.True(t, s.knows(guest))
	assert.Regexp(t, "^0 ", call(lead, "rodsgate_remove"))
	assert.False(t, s.knows(guest))

	s.configureHelper(s.APIURL, `rules_policy = "yoda"`)
	defer s.configureHelper(s.APIURL, "")
	assert.Contains(t, call(lead, "rodsgate_invite"), "403 No manager of "+group)
	assert.Regexp(t, "^0 ", call(plain, "rodsgate_invite"))
	assert.Regexp(t, "^500 ", call(plain, "rodsgate_remove"), "a missing policy check allows nothing")
}

func (s *server) testHooks(t *testing.T) {
	const name = "rgtest-hooked@partner.example"
	inOutage := func(args ...string) {
		s.configureHelper("https://"+testkit.FreeAddress(t), "")
		defer s.configureHelper(s.APIURL, "")
		output, status := rig.Run(t, asService(append([]string{"iadmin"}, args...)...))
		assert.NotZero(t, status)
		assert.Contains(t, output, "rodsgate cannot be reached")
	}
	inOutage("mkuser", name, "rodsuser")
	assert.NotContains(t, s.iadmin("lu"), name)
	s.mkuser(name, "rodsuser")
	assert.True(t, s.knows(name))
	inOutage("rmuser", name)
	assert.Contains(t, s.iadmin("lu"), name)
	s.iadmin("rmuser", name)
	assert.False(t, s.knows(name))
}

func (s *server) testJob(t *testing.T) {
	const admitted, gone = "rgtest-admitted@partner.example", "rgtest-gone@partner.example"
	s.CLI("user", "invite", admitted, "--zone", s.zone)
	s.CLI("user", "invite", gone, "--zone", s.zone)
	s.Activate(admitted)
	s.SQL(`UPDATE grants SET given_at = now() - interval '2 days'`)
	s.SQL(`UPDATE grants SET source = 'admission' FROM accounts a WHERE a.id = account_id AND a.name LIKE '%admitted%'`)
	s.SQL(`UPDATE memberships SET admitted = true FROM accounts a WHERE a.id = account_id AND a.name LIKE '%admitted%'`)
	s.SQL(`UPDATE orders SET admitted = name LIKE '%admitted%'`)
	t.Cleanup(func() { _ = asService("iadmin", "rmuser", admitted).Run() })
	s.configureHelper(s.APIURL, "create_users = true")
	defer s.configureHelper(s.APIURL, "")
	assert.Contains(t, s.sync(), "created the user "+admitted)
	assert.True(t, s.account(t, admitted, "pam_password").iinit(rig.Password))

	cleanup := []string{s.dir + "/rodsgate-pam", "cleanup", "--config", s.helperConfig}
	assert.Contains(t, rig.Must(t, asService(cleanup...)), gone)
	assert.True(t, s.knows(gone))
	rig.Must(t, asService(append(cleanup, "--remove")...))
	assert.False(t, s.knows(gone))
	assert.True(t, s.knows(admitted))
}
