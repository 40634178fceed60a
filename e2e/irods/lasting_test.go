//go:build irods

package irods_test

import (
	"flag"
	"net/http"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/e2e/rig"
)

var idle = flag.Duration("idle", 0, "stay away this long, such as 10m, instead of lowering password_min_time")

// visit has a new guest use a client, and returns what they do when they come back.
type visit func(n newcomer) (comeBack func(t *testing.T))

func TestALoginLastsUntilAccessEnds(t *testing.T) {
	s := setUp(t)
	away := *idle
	if away == 0 {
		s.setLifetime(t, "password_min_time", "5")
		away = 7 * time.Second
	}
	group := s.mkgroup(t, "rgtest-lasting")
	f := s.follow(t, lockingOut)
	visits := map[string]visit{
		"the guest uploads again, and is then locked out": func(n newcomer) func(*testing.T) { return s.visitWholeWay(f, n, group) },
		"a plain iinit has expired":                       visitPlainIinit,
		"the Python script cuts no other login short":     visitPython,
		"iBridges is still logged in":                     visitIBridges,
		"iron is still logged in":                         visitIron,
		"WebDAV sets the lifetime of an iinit login":      func(n newcomer) func(*testing.T) { return s.visitWebDAV(n, group) },
	}
	returns := map[string]func(*testing.T){}
	for what, visit := range visits {
		n := s.activate(t, s.invite(t, uniqueName()+"@partner.example", group))
		f.await("added " + n.name + " to the group " + group)
		returns[what] = visit(n)
	}
	time.Sleep(away)
	for what, comeBack := range returns {
		t.Run(what, comeBack)
	}
}

func skipped(t *testing.T) { t.Skip("the client is not installed") }

// logIn follows the page's steps for iinit, without the upload.
func (n newcomer) logIn() {
	iinit, _, _ := strings.Cut(n.prepare("iinit"), "\n")
	n.follow(iinit, rig.Password)
}

func (s *server) visitWholeWay(f follower, n newcomer, group string) func(*testing.T) {
	n.follow(n.prepare("iinit"), rig.Password)
	return func(t *testing.T) {
		n.t = t
		n.must(nil, "iput", "hello.txt", s.home(group)+"/later.txt")
		ownPasswordWorks := s.temporaryPassword(t, n.name)
		open := n.connect()
		k := s.mkticket(t, n.name, s.home(n.name))
		n.logInForHours()
		require.True(t, n.ils())
		require.True(t, k.works())
		require.True(t, ownPasswordWorks())

		s.CLI("user", "suspend", n.name)
		s.awaitLockOut(follower{f.Process, t}, n.name)
		assert.False(t, n.ils())
		assert.False(t, n.iinit(rig.Password))
		assert.False(t, open.reads())
		assert.False(t, k.works())
		assert.False(t, ownPasswordWorks())
	}
}

func visitPlainIinit(n newcomer) func(*testing.T) {
	n.prepare("iinit")
	n.must([]string{rig.Password}, "iinit")
	return func(t *testing.T) {
		output, status := n.run(nil, "ils")
		assert.NotZero(t, status)
		// Any later login, by anyone, clears expired passwords away.
		assert.Regexp(t, "CAT_PASSWORD_EXPIRED|CAT_INVALID_USER", output)
		t.Log(lastLine(output, "CAT_"))
	}
}

func visitPython(n newcomer) func(*testing.T) {
	n.logIn()
	require.True(n.t, n.example("python-first.txt", rig.Password))
	return func(t *testing.T) {
		assert.True(t, n.ils())
		assert.True(t, n.example("python-later.txt", rig.Password))
	}
}

func visitIBridges(n newcomer) func(*testing.T) {
	if !n.has("iBridges", n.command("ibridges", "upload", "--help").Run()) {
		return skipped
	}
	steps := strings.ReplaceAll(n.prepare("ibridges"), "hello.txt", "ibridges.txt")
	n.must(nil, "cp", "hello.txt", "ibridges.txt")
	n.follow(steps, rig.Password)
	return func(t *testing.T) {
		n.t = t
		_, folder, _ := strings.Cut(steps, "irods:")
		assert.Contains(t, n.must(nil, "ibridges", "ls", "irods:"+folder), "ibridges.txt")
	}
}

func visitIron(n newcomer) func(*testing.T) {
	if _, err := exec.LookPath("iron"); !n.has("iron", err) {
		return skipped
	}
	n.prepare("iinit")
	n.must(nil, "sed", "-i", "s/pam_password/pam_interactive/", n.environment())
	n.must([]string{rig.Password}, python(), script(n.t, "terminal.py"), "iron", "auth")
	return func(t *testing.T) {
		n.t = t
		assert.Contains(t, n.must(nil, "iron", "stat", "/"+n.zone+"/home/"+n.name), n.name)
	}
}

func (s *server) visitWebDAV(n newcomer, group string) func(*testing.T) {
	byDefault := n.startDavrods(s.port, "")
	if byDefault == nil {
		return skipped
	}
	asAdvised := n.startDavrods(s.port, "DavRodsAuthTTLHours 12")
	n.logIn()
	lifetime := s.lifetimeQuery(n.t)
	require.Equal(n.t, "43200", lifetime(n.name))
	file := "/" + group + "/by-webdav.txt"
	byDefault.WithBasic(n.name, rig.Password).Do(http.MethodPut, file, []byte("hello")).Want(201)
	return func(t *testing.T) {
		assert.True(t, n.ils())
		assert.Equal(t, "3600", lifetime(n.name))
		asAdvised.WithBasic(n.name, rig.Password).Get(file).Want(200, "hello")
		assert.Equal(t, "43200", lifetime(n.name))
	}
}

// lifetimeQuery reads for how many seconds a user's login lasts, which no icommand shows.
func (s *server) lifetimeQuery(t testing.TB) func(name string) string {
	const alias = "rgtestLifetime"
	s.iadmin("asq", "select pass_expiry_ts from R_USER_PASSWORD p, R_USER_MAIN u where p.user_id = u.user_id and user_name = ?", alias)
	t.Cleanup(func() { s.iadmin("rsq", alias) })
	return func(name string) string {
		return strings.TrimSpace(rig.Must(t, asService("iquest", "--sql", alias, name)))
	}
}
