package e2e_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

var zoneSerial atomic.Int64

// zone is a new zone of the real broker, with testdata/iadmin for its iRODS.
// make test-irods runs the same job against the real one.
type zone struct {
	*rig.Demo
	t         *testing.T
	name, dir string

	// requests has a line for each that the job has sent.
	requests testkit.Buffer
	// interfere, if set, may answer a request in the broker's place.
	interfere atomic.Pointer[func(*http.Request) (status int)]
	url       string
}

func newZone(t *testing.T, d *rig.Demo, settings string) *zone {
	z := &zone{Demo: d, t: t, name: fmt.Sprint("zone", zoneSerial.Add(1)), dir: t.TempDir()}
	secret, err := d.Command("zone", "create", z.name).Output()
	require.NoError(t, err)
	for file, text := range map[string]string{
		"secret": string(secret), "zone": z.name, "calls": "", "held": "", "refused": "", "users/rods": "rodsadmin",
	} {
		z.write(file, text)
	}
	require.NoError(t, os.WriteFile(z.dir+"/iadmin", []byte(testkit.Read(t, "testdata/iadmin")), 0o700))
	z.mkgroup("public")
	z.mkgroup("rodsadmin")
	z.startProxy()
	z.configure(settings)
	return z
}

func (z *zone) startProxy() {
	target, err := url.Parse(z.APIURL)
	require.NoError(z.t, err)
	proxy := httputil.NewSingleHostReverseProxy(target)
	proxy.Transport = &http.Transport{TLSClientConfig: testkit.ClientTLS(z.t, z.CAFile)}
	proxy.ErrorHandler = func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) }
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = fmt.Fprintln(&z.requests, filepath.Base(r.URL.Path))
		if interfere := z.interfere.Load(); interfere != nil {
			if status := (*interfere)(r); status != 0 {
				w.WriteHeader(status)
				return
			}
		}
		proxy.ServeHTTP(w, r)
	}))
	certs := testkit.Certificates(z.t)
	z.write("ca.pem", testkit.Read(z.t, certs.CA))
	server.TLS = testkit.ServerTLS(z.t, certs)
	server.StartTLS()
	z.t.Cleanup(server.Close)
	z.url = server.URL
}

// answer has the routes that end in these words give a status, in the broker's place.
func (z *zone) answer(status int, routes ...string) {
	z.interfere.Store(new(func(r *http.Request) int {
		for _, route := range routes {
			if strings.HasSuffix(r.URL.Path, route) {
				return status
			}
		}
		return 0
	}))
}

// write replaces a file at once, as the job may be reading it.
func (z *zone) write(file, text string) {
	path := filepath.Join(z.dir, file)
	require.NoError(z.t, os.MkdirAll(filepath.Dir(path), 0o700))
	require.NoError(z.t, os.WriteFile(z.dir+"/new", []byte(text), 0o600))
	require.NoError(z.t, os.Rename(z.dir+"/new", path))
}

func (z *zone) configure(settings string) {
	z.write("pam.toml", fmt.Sprintf("urls = [%q]\nzone = %q\nca_file = 'ca.pem'\nsecret_file = 'secret'\ncursor_file = 'cursor'\n%s\n",
		z.url, z.name, settings))
}

// guest is a name that no other zone uses.
func (z *zone) guest(name string) string { return name + "@" + z.name + ".example" }

func (z *zone) invite(name string, groups ...string) string {
	args := []string{"user", "invite", z.guest(name), "--zone", z.name}
	for _, group := range groups {
		args = append(args, "--group", group)
	}
	z.CLI(args...)
	return z.guest(name)
}

func (z *zone) remove(names ...string) {
	for _, name := range names {
		z.CLI("user", "remove", name, "--zone", z.name)
	}
}

func (z *zone) mkuser(name string) string {
	z.write("users/"+name, "rodsuser")
	return name
}

func (z *zone) mkgroup(group string, members ...string) {
	require.NoError(z.t, os.MkdirAll(z.dir+"/groups/"+group, 0o700))
	for _, name := range members {
		z.write("groups/"+group+"/"+name, "")
	}
}

func (z *zone) list(folder string) (names []string) {
	entries, err := os.ReadDir(filepath.Join(z.dir, folder))
	require.NoError(z.t, err)
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

func (z *zone) calls() string { return testkit.Read(z.t, z.dir+"/calls") }

func (z *zone) command(args ...string) []string {
	return append([]string{"PATH=" + z.dir + ":/usr/bin:/bin", rig.Bin(z.t, "rodsgate-pam"), "--config", z.dir + "/pam.toml"}, args...)
}

func (z *zone) run(args ...string) (output string, status int) {
	// Entries are held back for a moment, which only the tests of --follow wait for.
	z.SQL(`UPDATE revocations SET at = at - interval '1 minute'`)
	return rig.Run(z.t, exec.Command("env", z.command(args...)...))
}

// sync must succeed.
func (z *zone) sync() string {
	z.t.Helper()
	output, status := z.run("sync")
	require.Zero(z.t, status, output)
	return output
}

// follower is a running sync --follow.
type follower struct {
	*testkit.Process
	t *testing.T
}

func (z *zone) follow() follower {
	return follower{testkit.Start(z.t, "env", z.command("sync", "--follow")...), z.t}
}

func (f follower) await(text string) {
	f.t.Helper()
	f.Await(f.t, "the job says "+text, func() bool { return strings.Contains(f.Output.String(), text) })
}

// client is the zone's own way to the broker, past the proxy.
func (z *zone) client() *api.Client {
	client, err := api.NewClient(api.Options{
		URLs: []string{z.APIURL}, Secret: strings.TrimSpace(testkit.Read(z.t, z.dir+"/secret")),
		Roots: testkit.ClientTLS(z.t, z.CAFile).RootCAs,
	})
	require.NoError(z.t, err)
	return client
}

// hadUser lists the members for whom the broker has heard of an iRODS user.
func (z *zone) hadUser() (names []string) {
	members, err := z.client().Members(z.t.Context(), z.name, false)
	require.NoError(z.t, err)
	for _, m := range members {
		if m.HadUser {
			names = append(names, m.Name)
		}
	}
	return names
}

// explain is what an administrator is told about a name.
func (z *zone) explain(name string) string {
	output, _ := rig.Run(z.t, z.Command("user", "explain", name))
	return output
}

// doctor is what the broker's doctor says of this zone.
func (z *zone) doctor() (about string) {
	output, _ := rig.Run(z.t, z.Command("doctor"))
	for line := range strings.Lines(output) {
		if strings.Contains(line, z.name+".example") {
			about += line
		}
	}
	return about
}
