//go:build irods

package irods_test

import (
	"crypto/rand"
	"fmt"
	"os"
	"path"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

const (
	lockingOut  = everything + "\nlock_out = true"
	ownPassword = "a-password-of-my-own"
)

// wayIn has a guest prepare something while they have access. The result tells whether it works.
type wayIn func(t testing.TB, name string) (works func() bool)

func TestEveryWayInEnds(t *testing.T) {
	s := setUp(t)
	ways := map[string]wayIn{
		"a temporary password and ipasswd":         s.temporaryPassword,
		"a first password from a groupadmin":       s.firstPassword,
		"a login above a lowered maximum lifetime": s.loginBefore("password_max_time", "3600"),
		"a login below a raised minimum lifetime":  s.loginBefore("password_min_time", "86400"),
		"a ticket": s.ticketWay,
	}
	endings := map[string][]string{
		"a suspension": {"suspend"},
		"a removal":    {"remove", "--zone", s.zone},
		"a deletion":   {"delete"},
		"a last day":   {"set-end", "--zone", s.zone, "--ends", "2020-01-01"},
	}
	for what, way := range ways {
		t.Run(what+" stays without lock_out", func(t *testing.T) {
			f := s.follow(t, everything)
			name := s.newGuest(f)
			works := way(t, name)
			s.CLI("user", "suspend", name)
			f.await("ended the logins of " + name)
			assert.True(t, works())
		})
		for ending, command := range endings {
			t.Run(what+" ends with "+ending, func(t *testing.T) {
				f := s.follow(t, lockingOut)
				name := s.newGuest(f)
				works := way(t, name)
				require.True(t, works())
				s.CLI(append([]string{"user", command[0], name}, command[1:]...)...)
				s.awaitLockOut(f, name)
				assert.False(t, works())
			})
		}
	}
	t.Run("a resumed guest has their tickets and logs in again", s.testResume)
	t.Run("a ticket ends after rmuser", s.testRmuser)
	t.Run("a rodsadmin and staff keep their passwords", s.testSpared)
	t.Run("a connection to another server is cut", s.testOtherServer)
}

// newGuest is active, and has an iRODS user.
func (s *server) newGuest(f follower) string {
	name := s.Activate(s.invite(f.t, uniqueName()+"@partner.example"))
	f.await("created the user " + name)
	return name
}

func uniqueName() string { return "rgtest-" + strings.ToLower(rand.Text()[:8]) }

// awaitLockOut waits until the job has nothing left to do for a name.
func (s *server) awaitLockOut(f follower, name string) {
	f.t.Helper()
	f.await("ended the logins of " + name)
	f.Await(f.t, "the lock-out", func() bool {
		_, err := os.Stat(s.dir + "/cursor.pending")
		return os.IsNotExist(err)
	})
	assert.NotContains(f.t, f.Output.String(), "cannot")
}

// native is logged in with a password of iRODS's own.
func (s *server) native(t testing.TB, name, kind string) account {
	s.iadmin("moduser", s.mkuser(name, kind), "password", ownPassword)
	a := s.account(t, name, "native")
	require.True(t, a.iinit(ownPassword))
	return a
}

func (a account) logInForHours() { a.must([]string{rig.Password}, "iinit", "--ttl", "12") }

// prepareWith runs prepare.py, which must succeed.
func (a account) prepareWith(password string, args ...string) string {
	return a.must([]string{password}, python(), append([]string{script(a.t, "prepare.py"), a.environment()}, args...)...)
}

func (s *server) ownPasswordWorks(t testing.TB, name string) func() bool {
	return func() bool { return s.account(t, name, "native").iinit(ownPassword) }
}

func (s *server) temporaryPassword(t testing.TB, name string) func() bool {
	viaPAM, direct := s.account(t, name, "pam_password"), s.account(t, name, "native")
	works := s.ownPasswordWorks(t, name)
	// Now and then iRODS stores another password than ipasswd was given. The next login hands that out.
	for try := range 3 {
		viaPAM.logInForHours()
		issued := strings.TrimSpace(viaPAM.prepareWith("", "issued"))
		if try == 0 {
			direct.prepareWith(issued, "temporary")
		}
		// The prompt for the old password takes one character too few.
		direct.run([]string{ownPassword, ownPassword}, "ipasswd", issued)
		if works() {
			break
		}
	}
	return works
}

func (s *server) firstPassword(t testing.TB, name string) func() bool {
	s.native(t, uniqueName(), "groupadmin").prepareWith(ownPassword, "first-password", name, ownPassword)
	return s.ownPasswordWorks(t, name)
}

// loginBefore logs in for 12 hours, and then changes a setting until the test ends.
func (s *server) loginBefore(option, value string) wayIn {
	return func(t testing.TB, name string) func() bool {
		a := s.account(t, name, "pam_password")
		a.logInForHours()
		s.setLifetime(t, option, value)
		return a.ils
	}
}

func (s *server) setLifetime(t testing.TB, option, value string) {
	old := strings.TrimSpace(s.iadmin("get_grid_configuration", "authentication", option))
	t.Cleanup(func() { s.iadmin("set_grid_configuration", "authentication", option, old) })
	s.iadmin("set_grid_configuration", "authentication", option, value)
}

// ticket is for one uploaded file, and is held by an outsider.
type ticket struct {
	secret, path  string
	owner, holder account
}

func (s *server) mkticket(t testing.TB, name, folder string) ticket {
	k := ticket{secret: uniqueName(), path: folder + "/" + uniqueName() + ".txt"}
	k.owner = s.account(t, name, "pam_password")
	k.holder = s.native(t, uniqueName(), "rodsuser")
	k.owner.logInForHours()
	k.owner.must(nil, "iput", testkit.Write(t, "hello\n"), k.path)
	t.Cleanup(func() {
		_ = asService("iticket", "-M", "delete", k.secret).Run()
		rig.Must(t, asService("ichmod", "-M", "own", s.admin, k.path))
		rig.Must(t, asService("ichmod", "-M", "own", s.admin, folder))
		rig.Must(t, asService("irm", "-f", k.path))
	})
	k.owner.must(nil, "iticket", "create", "read", k.path, k.secret)
	return k
}

func (k ticket) works() bool {
	output, status := k.holder.run(nil, "iget", "-t", k.secret, k.path, "-")
	return status == 0 && output == "hello\n"
}

func (k ticket) lists() bool {
	folder, file := path.Split(k.path)
	output, _ := k.holder.run(nil, "ils", "-t", k.secret, folder)
	return strings.Contains(output, file)
}

func (s *server) home(name string) string { return "/" + s.zone + "/home/" + name }

func (s *server) ticketWay(t testing.TB, name string) func() bool {
	return s.mkticket(t, name, s.home(name)).works
}

func (s *server) awaitHistory(t testing.TB, pattern string) {
	t.Helper()
	wanted := regexp.MustCompile(pattern)
	testkit.Wait(t, "the history has "+pattern, func() bool { return wanted.MatchString(s.CLI("history", "--zone", s.zone, "--json")) })
}

func (s *server) testResume(t *testing.T) {
	f := s.follow(t, lockingOut)
	name := s.newGuest(f)
	file := s.mkticket(t, name, s.home(name))
	folder := file
	folder.secret = uniqueName()
	file.owner.must(nil, "iticket", "create", "read", s.home(name), folder.secret)
	t.Cleanup(func() { _ = asService("iticket", "-M", "delete", folder.secret).Run() })
	file.owner.must(nil, "iticket", "mod", folder.secret, "expire", "4102444800")
	file.owner.must(nil, "irule", "-r", nativeEngine,
		`delay("<INST_NAME>`+nativeEngine+`</INST_NAME><PLUSET>1h</PLUSET>") { writeLine("serverLog", "rgtest") }`, "null", "ruleExecOut")
	t.Cleanup(func() { rig.Must(t, asService("iqdel", "-u", name)) })
	require.True(t, folder.works())

	s.CLI("user", "suspend", name)
	s.awaitLockOut(f, name)
	assert.False(t, file.works())
	assert.False(t, folder.works())
	assert.True(t, folder.lists(), "iRODS lists names even for an expired ticket, as the manual says")
	s.awaitHistory(t, `ticket \d+ for `+file.path)
	s.awaitHistory(t, `ticket \d+ for `+s.home(name)+`, valid until 2100`)
	s.awaitHistory(t, `iqdel \d+`)
	lead := s.native(t, uniqueName(), "groupadmin")
	output, status := lead.run([]string{ownPassword}, python(), script(t, "prepare.py"), lead.environment(), "first-password", name, "new")
	assert.NotZero(t, status)
	assert.Contains(t, output, "CAT_INSUFFICIENT_PRIVILEGE_LEVEL")

	s.CLI("user", "resume", name)
	f.Await(t, "both tickets", func() bool { return strings.Count(f.Output.String(), "resumed ticket") == 2 })
	assert.True(t, file.works())
	assert.True(t, folder.works())
	assert.False(t, file.owner.ils(), "the old login stays ended")
	require.True(t, file.owner.iinit(rig.Password))
	assert.Contains(t, file.owner.must(nil, "iticket", "ls", folder.secret), "2100-01-01")
	assert.NotContains(t, f.Output.String(), file.secret)

	s.CLI("user", "sign-out", name)
	f.await("ended the logins of " + name + " (signed-out)")
	assert.False(t, file.owner.ils(), "a login after a lock-out is an ordinary one")
	assert.True(t, file.works())

	s.CLI("user", "remove", name, "--zone", s.zone)
	f.Await(t, "both tickets", func() bool { return strings.Count(f.Output.String(), "ended ticket") == 2 })
	assert.False(t, folder.lists())
}

func (s *server) testRmuser(t *testing.T) {
	group := s.mkgroup(t, uniqueName())
	f := s.follow(t, lockingOut)
	name := s.newGuest(f)
	s.iadmin("atg", group, name)
	k := s.mkticket(t, name, s.home(group))
	require.True(t, k.works())
	s.iadmin("rmuser", name)
	s.awaitLockOut(f, name)
	assert.False(t, k.works())
	s.awaitHistory(t, `ticket \d+ for `+k.path)
}

func (s *server) testSpared(t *testing.T) {
	f := s.follow(t, lockingOut)
	for name, kind := range map[string]string{uniqueName() + "@partner.example": "rodsadmin", uniqueName(): "rodsuser"} {
		a := s.native(t, name, kind)
		if kind == "rodsuser" {
			s.CLI("user", "invite", name, "--zone", s.zone, "--email", name+"@partner.example")
		}
		s.CLI("user", "suspend", name)
		s.awaitLockOut(f, name)
		assert.Contains(t, f.Output.String(), "left of "+name)
		assert.True(t, a.ils(), name)
	}
}

// testOtherServer needs a catalog consumer. IRODS_OTHER_HOST is its name, and
// IRODS_OTHER_SHELL a command that runs its arguments there as root, within reach of
// this machine's loopback ports.
func (s *server) testOtherServer(t *testing.T) {
	host, shell := os.Getenv("IRODS_OTHER_HOST"), strings.Fields(os.Getenv("IRODS_OTHER_SHELL"))
	if host == "" || len(shell) == 0 {
		t.Skip("IRODS_OTHER_HOST and IRODS_OTHER_SHELL name no second server")
	}
	f := s.follow(t, lockingOut)
	connect := func() (string, connection) {
		name := s.newGuest(f)
		s.firstPassword(t, name)
		a := s.account(t, name, "native")
		toOther := strings.NewReplacer(`"localhost"`, `"`+host+`"`, "CS_NEG_REQUIRE", "CS_NEG_REFUSE")
		settings := toOther.Replace(testkit.Read(t, a.environment()))
		require.NoError(t, os.WriteFile(a.environment(), []byte(settings), 0o600))
		return name, a.connectWith(ownPassword)
	}
	first, unwatched := connect()
	s.CLI("user", "suspend", first)
	s.awaitLockOut(f, first)
	assert.False(t, unwatched.reads(), "its link to the catalog runs through this server")

	there := strings.Join(shell, " ")
	t.Cleanup(func() { s.must("sh", "-ec", there+" rm -r "+s.dir) })
	s.write("other.toml", testkit.Read(t, s.helperConfig)+"connections_only = true\n")
	files := fmt.Sprintf("%[1]s %[1]s/secret %[1]s/cursor %[1]s/other.toml %[1]s/rodsgate-pam %s", s.dir, s.CAFile)
	s.must("sh", "-ec", "tar -cP --no-recursion "+files+" | "+there+" tar -xP")
	args := append(shell[1:], asFollower(s.dir, s.dir+"/other.toml")...)
	other := follower{testkit.Start(t, shell[0], args...), t}
	other.await("following")

	name, open := connect()
	_, bystander := connect()
	s.CLI("user", "suspend", name)
	other.await("ended the connections of " + name)
	other.await("ended the passwords of " + name)
	assert.False(t, open.reads())
	assert.True(t, bystander.reads())
}

// The time runs from the start of `rodsgate user suspend` until the job has ended a
// password, cut a connection and paused a ticket.
func BenchmarkFromASuspensionToALockOut(b *testing.B) {
	s := setUp(b)
	f := s.follow(b, lockingOut)
	name := s.newGuest(f)
	k := s.mkticket(b, name, s.home(name))
	said := func(what string, times int) {
		f.Await(b, what, func() bool { return strings.Count(f.Output.String(), what) == times })
	}
	var rounds int
	var slowest time.Duration
	for b.Loop() {
		b.StopTimer()
		k.owner.connect()
		rounds++
		b.StartTimer()
		start := time.Now()
		s.CLI("user", "suspend", name)
		said("to expire the tickets", rounds)
		slowest = max(slowest, time.Since(start))
		b.StopTimer()
		said("paused ticket", rounds)
		require.False(b, k.works())
		s.CLI("user", "resume", name)
		said("resumed ticket", rounds)
		b.StartTimer()
	}
	b.ReportMetric(slowest.Seconds(), "s-slowest")
}
