// Package rig runs the built programs as an operator would, and logs in
// through real libpam as iRODS would.
package rig

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

// What the people in tests have in common.
const (
	Zone     = "tempZone"
	Password = "plum anchor violet thirty"
)

// Bin is the path of something that make build has made.
func Bin(t testing.TB, name string) string { return filepath.Join(testkit.Root(t), "bin", name) }

// Demo is a running broker, as its demo.json describes it.
type Demo struct {
	WebURL      string `json:"web_url"`
	APIURL      string `json:"api_url"`
	CAFile      string `json:"ca_file"`
	ConfigFile  string `json:"config_file"`
	DatabaseURL string `json:"database_url"`
	MailDir     string `json:"mail_dir"`
	PAMDir      string `json:"pam_dir"`
	Zones       map[string]struct {
		SecretFile   string `json:"secret_file"`
		HelperConfig string `json:"helper_config"`
	} `json:"zones"`

	T       testing.TB       `json:"-"`
	Dir     string           `json:"-"`
	Process *testkit.Process `json:"-"`
	Mail    *testkit.Mailbox `json:"-"`
}

// StartDemo runs a demo in a folder, on addresses that stay free for a restart.
func StartDemo(t testing.TB, dir string, args ...string) *Demo {
	sow(t, dir)
	return StartDemoUnaided(t, dir, args...)
}

// StartDemoUnaided leaves it to the demo to make its database.
func StartDemoUnaided(t testing.TB, dir string, args ...string) *Demo {
	d := &Demo{T: t, Dir: dir}
	manifest := filepath.Join(dir, "demo.json")
	require.NoError(t, os.RemoveAll(manifest))
	d.Process = testkit.Start(t, Bin(t, "rodsgate"),
		append([]string{"demo", "--dir", dir, "--web", testkit.Host.String() + ":0", "--api", testkit.Host.String() + ":0"}, args...)...)
	d.Process.Await(t, "the demo is ready", func() bool {
		text, err := os.ReadFile(manifest)
		return err == nil && json.Unmarshal(text, d) == nil
	})
	d.Mail = &testkit.Mailbox{T: t, Dir: d.MailDir}
	return d
}

// Replica returns a broker that is not yet started, with the demo's settings
// but addresses of its own. edit may change the settings' text further.
func (d *Demo) Replica(edit func(string) string) *Demo {
	r := *d
	r.WebURL, r.APIURL = "https://"+testkit.FreeAddress(d.T), "https://"+testkit.FreeAddress(d.T)
	listen := func(url string) string { return fmt.Sprintf("listen = %q", strings.TrimPrefix(url, "https://")) }
	moved := strings.NewReplacer(listen(d.WebURL), listen(r.WebURL), listen(d.APIURL), listen(r.APIURL))
	text := moved.Replace(testkit.Read(d.T, d.ConfigFile))
	if edit != nil {
		text = edit(text)
	}
	r.ConfigFile, r.Process = testkit.Write(d.T, text), nil
	return &r
}

// Launch starts rodsgate serve, and does not wait for it.
func (d *Demo) Launch() {
	d.Process = testkit.Start(d.T, Bin(d.T, "rodsgate"), "serve", "--config", d.ConfigFile)
}

// AwaitReady waits until the broker says that it is.
func (d *Demo) AwaitReady() *Demo {
	client := d.Browser()
	d.Process.Await(d.T, "the broker is ready", func() bool { return client.Get("/readyz").Status == http.StatusOK })
	return d
}

// Serve starts rodsgate serve and waits for it.
func (d *Demo) Serve() *Demo {
	d.Launch()
	return d.AwaitReady()
}

// Run runs a program to its end, and returns what it printed and its exit status.
func Run(t testing.TB, cmd *exec.Cmd) (string, int) {
	t.Helper()
	output, err := cmd.CombinedOutput()
	if _, exited := errors.AsType[*exec.ExitError](err); !exited {
		require.NoError(t, err)
	}
	return progressNote.ReplaceAllString(string(output), ""), cmd.ProcessState.ExitCode()
}

// progressNote is a line that only a slow machine prints.
var progressNote = regexp.MustCompile(`(?m)^rodsgate: .*…\n`)

// Must is Run for a program that has to succeed.
func Must(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	output, status := Run(t, cmd)
	require.Zero(t, status, "%v: %s", cmd.Args, output)
	return output
}

// WriteScript has another process write a program. One that this process had open for
// writing could not be run for as long as a parallel test's fork held on to it.
func WriteScript(t testing.TB, path, text string) {
	Must(t, exec.Command("install", "-D", "-m", "700", testkit.Write(t, text), path))
}

// Command is rodsgate with the broker's settings.
func (d *Demo) Command(args ...string) *exec.Cmd {
	return exec.Command(Bin(d.T, "rodsgate"), append([]string{"--config", d.ConfigFile}, args...)...)
}

// CLI runs a command that has to succeed.
func (d *Demo) CLI(args ...string) string {
	d.T.Helper()
	return Must(d.T, d.Command(args...))
}

// SQL runs statements on the broker's database.
func (d *Demo) SQL(sql string) {
	d.T.Helper()
	conn, err := pgx.Connect(d.T.Context(), d.DatabaseURL)
	require.NoError(d.T, err)
	_, err = conn.Exec(d.T.Context(), sql)
	require.NoError(d.T, errors.Join(err, conn.Close(d.T.Context())))
}

// Browser is a new visitor of the site.
func (d *Demo) Browser() *testkit.Client { return testkit.NewClient(d.T, d.WebURL, d.CAFile) }

// Secret is a zone's secret.
func (d *Demo) Secret(zone string) string {
	return strings.TrimSpace(testkit.Read(d.T, d.Zones[zone].SecretFile))
}

// API is a client of the machine API with a zone's secret.
func (d *Demo) API(zone string) *testkit.Client {
	return testkit.NewClient(d.T, d.APIURL, d.CAFile).With(api.SecretHeader, d.Secret(zone))
}

// Invite asks the broker to invite someone to a zone.
func (d *Demo) Invite(name, zone string) testkit.Reply {
	return d.API(zone).PostJSON("/api/user/add", api.AddUser{Username: name, CreatorUser: "rods", CreatorZone: zone})
}

// Link waits for a mail, and returns the path that it links to.
func (d *Demo) Link(name, subject string) string {
	link := d.Mail.Await(name, subject).Link()
	return link[strings.Index(link, "/user/"):]
}

// Activate follows someone's invitation.
func (d *Demo) Activate(name string) string {
	d.T.Helper()
	d.Browser().Post(d.Link(name, "You are invited"), "password", Password).Want(200)
	return name
}

// Member makes an activated account in a zone.
func (d *Demo) Member(name, zone string) string {
	d.T.Helper()
	d.Invite(name, zone).Want(201)
	return d.Activate(name)
}

// SignedIn is a browser in which someone without a second factor has signed in.
func (d *Demo) SignedIn(name string) *testkit.Client {
	d.T.Helper()
	browser := d.Browser()
	browser.SignIn(name, Password).Want(200, "Your account")
	return browser
}

// Enrolled makes a member with a second factor. It returns a code that is valid
// for the next minute, and their recovery codes.
func (d *Demo) Enrolled(name, zone string) (code string, recovery []string) {
	d.T.Helper()
	browser, now := d.SignedIn(d.Member(name, zone)), time.Now()
	key, recovery := browser.Enrol(now)
	return testkit.Code(d.T, key, now.Add(30*time.Second)), recovery
}

// HelperConfig writes settings for the helper of tempZone, with other brokers and more lines.
func (d *Demo) HelperConfig(more string, urls ...string) string {
	quoted, err := json.Marshal(urls)
	require.NoError(d.T, err)
	return testkit.Write(d.T,
		fmt.Sprintf("urls = %s\nzone = %q\nca_file = %q\nsecret_file = %q\n%s\n", quoted, Zone, d.CAFile, d.Zones[Zone].SecretFile, more))
}

// AsRoot is a command that runs as root, through sudo if need be.
func AsRoot(program string, args ...string) *exec.Cmd {
	if os.Geteuid() == 0 {
		return exec.Command(program, args...)
	}
	return exec.Command("sudo", append([]string{program}, args...)...)
}
