//go:build irods

package irods_test

import (
	"bufio"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

const everything = "create_invited = true\nmanaged_groups = ['rgtest-*']\nend_connections = true"

// follower is sync --follow, as the service account.
type follower struct {
	*testkit.Process
	t testing.TB
}

// follow runs the job with some settings until the test ends.
func (s *server) follow(t testing.TB, settings string) follower {
	// What earlier tests have left for a job is none of this one's business.
	s.sync()
	s.SQL(`DELETE FROM orders`)
	s.configureHelper(s.APIURL, settings)
	t.Cleanup(func() { s.configureHelper(s.APIURL, "") })
	command := asFollower(s.dir, s.helperConfig)
	return follower{testkit.Start(t, command[0], command[1:]...), t}
}

func asFollower(dir, config string) []string {
	return []string{
		"setpriv", "--reuid=irods", "--regid=irods", "--init-groups", "--reset-env", "--no-new-privs", "--pdeathsig=TERM",
		"env", "--chdir=/", dir + "/rodsgate-pam", "sync", "--follow", "--config", config,
	}
}

func (f follower) await(text string) {
	f.t.Helper()
	f.Await(f.t, "the job says "+text, func() bool { return strings.Contains(f.Output.String(), text) })
}

// invite leaves it to the job to make the user.
func (s *server) invite(t testing.TB, name string, groups ...string) string {
	t.Cleanup(func() { _ = asService("iadmin", "rmuser", name).Run() })
	args := []string{"user", "invite", name, "--zone", s.zone}
	for _, group := range groups {
		args = append(args, "--group", group)
	}
	s.CLI(args...)
	return name
}

// mkgroup makes a group, which goes with its files when the test ends.
func (s *server) mkgroup(t testing.TB, group string) string {
	s.iadmin("mkgroup", group)
	t.Cleanup(func() {
		home := "/" + s.zone + "/home/" + group
		rig.Must(t, asService("ichmod", "-M", "-r", "own", s.admin, home))
		for line := range strings.Lines(rig.Must(t, asService("ils", home))) {
			if file, ok := strings.CutPrefix(line, "  "); ok {
				rig.Must(t, asService("irm", "-f", home+"/"+strings.TrimSpace(file)))
			}
		}
		s.iadmin("rmgroup", group)
	})
	return group
}

// connection is one that python-irodsclient keeps open.
type connection struct {
	ask     io.Writer
	answers *bufio.Reader
}

func (a account) connect() connection { return a.connectWith(rig.Password) }

func (a account) connectWith(password string) connection {
	cmd := a.command(python(), script(a.t, "login.py"), a.environment(), "hold")
	input, err := cmd.StdinPipe()
	require.NoError(a.t, err)
	output, err := cmd.StdoutPipe()
	require.NoError(a.t, err)
	require.NoError(a.t, cmd.Start())
	a.t.Cleanup(func() {
		_ = input.Close()
		_ = cmd.Wait()
	})
	c := connection{input, bufio.NewReader(output)}
	require.True(a.t, c.answersTo(password))
	return c
}

func (c connection) answersTo(line string) bool {
	_, _ = fmt.Fprintln(c.ask, line) // the client may have ended
	answer, _ := c.answers.ReadString('\n')
	return strings.Contains(answer, "/home/")
}

func (c connection) reads() bool { return c.answersTo("") }

func (s *server) testConnections(t *testing.T) {
	connect := func(name string) (string, connection) {
		return name, s.account(t, s.Activate(s.mkuser(name, "rodsuser")), "pam_password").connect()
	}
	outlived, uncut := connect("rgtest-outlived@partner.example")
	signedOut, goesOn := connect("rgtest-signed-out@partner.example")
	removed, cut := connect("rgtest-cut@partner.example")
	_, bystander := connect(removed + ".org")

	s.CLI("user", "suspend", outlived)
	testkit.Wait(t, "the revocation", func() bool { return strings.Contains(s.sync(), outlived) })
	assert.True(t, uncut.reads(), "without end_connections")

	f := s.follow(t, everything)
	s.CLI("user", "sign-out", signedOut)
	s.CLI("user", "remove", removed, "--zone", s.zone)
	f.await("ended the logins of " + signedOut)
	f.await("ended the connections of " + removed + " (removed): 1")
	assert.False(t, cut.reads())
	assert.True(t, goesOn.reads())
	assert.True(t, bystander.reads())
}

func (s *server) testCatalog(t *testing.T) {
	const twin = "rgtest-twin@partner.example"
	before, added, team := s.mkgroup(t, "rgtest-before"), s.mkgroup(t, "rgtest-added"), s.mkgroup(t, "rgtest-team@partner.example")
	f := s.follow(t, everything)
	known, boss := s.mkuser("rgtest-known@partner.example", "rodsuser"), s.mkuser("rgtest-boss@partner.example", "rodsadmin")
	s.iadmin("atg", before, known)

	s.invite(t, known, before, added, "rgtest-missing", boss)
	s.invite(t, boss, added)
	s.CLI("user", "invite", team, "--zone", s.zone)
	f.await(`iRODS has no group "rgtest-missing"`)
	f.await(`iRODS has no group "` + boss + `"`)
	f.await(boss + " is a rodsadmin in iRODS")
	f.await(team + ": iRODS has a group of this name")
	assert.Contains(t, s.iadmin("lg", added), known)
	assert.NotContains(t, s.iadmin("lg", added), boss)

	s.mkuser(strings.ToUpper(twin), "rodsuser")
	s.CLI("user", "delete", twin)
	s.invite(t, twin, added)
	f.await("added " + strings.ToUpper(twin) + " to the group " + added)
	assert.NotContains(t, s.iadmin("lu"), twin)

	s.CLI("user", "remove", known, "--zone", s.zone)
	f.await("took " + known + " out of the group " + added)
	assert.NotContains(t, s.iadmin("lg", added), known)
	assert.Contains(t, s.iadmin("lg", before), known)
}

// The time runs from the start of `rodsgate user suspend` to the start of an ils
// that fails, when the access is gone, and to its end.
func BenchmarkFromASuspensionToAFailingIls(b *testing.B) {
	s := setUp(b)
	f := s.follow(b, everything)
	name := s.Activate(s.invite(b, "rgtest-timed@partner.example"))
	f.await("created the user " + name)
	a := s.account(b, name, "pam_password")
	var rounds int
	var inIls time.Duration
	for b.Loop() {
		b.StopTimer()
		require.True(b, a.iinit(rig.Password))
		b.StartTimer()
		s.CLI("user", "suspend", name)
		// A loop of ils would compete with the job for the server.
		rounds++
		f.Await(b, "the job", func() bool { return strings.Count(f.Output.String(), "ended the logins of "+name) == rounds })
		start := time.Now()
		require.False(b, a.ils())
		inIls += time.Since(start)
		b.StopTimer()
		s.CLI("user", "resume", name)
		b.StartTimer()
	}
	b.ReportMetric((b.Elapsed()-inIls).Seconds()/float64(rounds), "s-to-start/op")
	b.ReportMetric(b.Elapsed().Seconds()/float64(rounds), "s-to-end/op")
}
