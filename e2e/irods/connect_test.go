//go:build irods

package irods_test

import (
	"fmt"
	"html"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

// newcomer has an empty machine, and does what the page /account/connect says.
type newcomer struct {
	account
	name, zone string
	browser    *testkit.Client
}

// activate follows the link in the invitation.
func (s *server) activate(t *testing.T, name string) newcomer {
	s.CLI("zone", "set", s.zone, "--irods-host", "localhost", "--irods-port", fmt.Sprint(s.port),
		"--irods-ca-file", s.CAFile, "--webdav-url", "https://dav.uni.example")
	browser := testkit.NewClient(t, s.WebURL, s.CAFile)
	browser.Post(s.Link(name, "You are invited"), "password", rig.Password).Want(200, `href="/account/connect"`)
	return newcomer{name: name, zone: s.zone, browser: browser}.onAnotherMachine(t)
}

func (n newcomer) onAnotherMachine(t *testing.T) newcomer {
	n.account = account{t, t.TempDir()}
	require.NoError(t, os.Mkdir(n.home+"/Downloads", 0o700))
	require.NoError(t, os.WriteFile(n.home+"/hello.txt", []byte("hello\n"), 0o600))
	return n
}

func (n newcomer) page() testkit.Reply { return n.browser.Get("/account/connect").Want(200) }

// prepare downloads the files that the steps for a client link to, and runs the
// step that puts them in place. It returns the commands of the last step.
func (n newcomer) prepare(client string) (last string) {
	steps := regexp.MustCompile(`(?s)<details id="` + client + "-" + n.zone + `">.*?</details>`).FindString(n.page().Body)
	links := regexp.MustCompile(`href="(/account/connect/[^"]+)">[\w-]+\.(?:json|pem)<`).FindAllStringSubmatch(steps, -1)
	require.Len(n.t, links, 2, steps)
	for _, link := range links {
		file := n.browser.Get(html.UnescapeString(link[1])).Want(200)
		_, name, _ := strings.Cut(file.Header.Get("Content-Disposition"), "filename=")
		require.NoError(n.t, os.WriteFile(n.home+"/Downloads/"+name, []byte(file.Body), 0o600))
	}
	for _, listing := range regexp.MustCompile(`(?s)<pre[^>]*>(.*?)</pre>`).FindAllStringSubmatch(steps, -1) {
		last = html.UnescapeString(listing[1])
		if strings.HasPrefix(last, "mkdir -p") {
			n.must(nil, "sh", "-ec", last)
		}
	}
	return last
}

// follow runs commands from the page, with the Python that has the clients.
func (n newcomer) follow(steps, answer string) {
	n.t.Helper()
	n.must([]string{answer}, "sh", "-ec", `python() { command "$0" "$@"; }; `+steps, python())
}

func (a account) must(typed []string, program string, args ...string) string {
	a.t.Helper()
	output, status := a.run(typed, program, args...)
	require.Zero(a.t, status, output)
	return output
}

// example runs the page's Python example on a new file, and tells whether it arrived.
func (n newcomer) example(file, answer string) bool {
	require.NoError(n.t, os.WriteFile(n.home+"/upload.py", []byte(n.page().Find(`(?s)<pre id="python-`+n.zone+`">(.*?)</pre>`)), 0o600))
	require.NoError(n.t, os.WriteFile(n.home+"/"+file, []byte("hello\n"), 0o600))
	output, status := n.run([]string{answer}, python(), "upload.py", file)
	n.t.Log(lastLine(output, ""))
	return status == 0 && strings.Contains(output, "\n"+file+"\n")
}

func (s *server) testWholeWay(t *testing.T) {
	group := s.mkgroup(t, "rgtest-ocean")
	folder := "/" + s.zone + "/home/" + group
	f := s.follow(t, everything)
	n := s.activate(t, s.invite(t, "rgtest-Newcomer@partner.example", group))
	f.await("added " + n.name + " to the group " + group)

	n.follow(n.prepare("iinit"), rig.Password)
	assert.Equal(t, "hello\n", n.must(nil, "iget", folder+"/hello.txt", "-"))
	assert.True(t, n.example("by-python.txt", rig.Password))
	for _, mail := range s.Mail.Take(n.name) {
		assert.NotContains(t, mail.Subject, "invited", "the job's mkuser is no second invitation")
	}

	open := n.connect()
	s.CLI("user", "suspend", n.name)
	f.await("ended the connections of " + n.name)
	assert.False(t, open.reads())
	assert.False(t, n.ils())
	assert.False(t, n.iinit(rig.Password))

	s.CLI("user", "remove", n.name, "--zone", s.zone)
	f.await("took " + n.name + " out of the group " + group)
	assert.Contains(t, s.iadmin("lu"), n.name)
	assert.Contains(t, rig.Must(t, asService("iquest", "%s", "select DATA_NAME where COLL_NAME = '"+folder+"'")), "by-python.txt")
}

func (s *server) testReconnect(t *testing.T) {
	group := s.mkgroup(t, "rgtest-pool")
	f := s.follow(t, everything)
	s.CLI("zone", "set", s.zone, "--reconnect", "8h")
	defer s.CLI("zone", "set", s.zone, "--reconnect", "0s")
	n := s.activate(t, s.invite(t, "rgtest-pooled@partner.example", group))
	f.await("added " + n.name + " to the group " + group)
	now := time.Now()
	key, _ := n.browser.Enrol(now)
	code := testkit.Code(t, key, now.Add(30*time.Second))

	assert.True(t, n.example("first.txt", rig.Password+code))
	assert.True(t, n.example("second.txt", rig.Password+code))
	assert.False(t, n.example("third.txt", "wrong"+code))
	t.Run("iBridges", func(t *testing.T) { n.onAnotherMachine(t).testIBridges(rig.Password + code) })
	t.Run("Davrods", func(t *testing.T) { n.onAnotherMachine(t).testDavrods(s.port, group, rig.Password+code) })
	t.Run("iron", func(t *testing.T) { n.onAnotherMachine(t).testIron(rig.Password, code) })

	s.CLI("zone", "set", s.zone, "--reconnect", "0s")
	assert.False(t, n.example("fourth.txt", rig.Password+code))
}
