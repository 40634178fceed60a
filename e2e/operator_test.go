package e2e_test

import (
	"crypto/tls"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/localca"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

// Each script in testdata gets a running demo, with piet as an activated member.
func TestTheCommandLine(t *testing.T) {
	t.Parallel()
	scripts, err := filepath.Glob("testdata/*.txtar")
	require.NoError(t, err)
	require.NotEmpty(t, scripts)
	for _, script := range scripts {
		t.Run(filepath.Base(script), func(t *testing.T) {
			t.Parallel()
			d := rig.StartDemo(t, t.TempDir())
			d.Member(piet, rig.Zone)
			testscript.Run(t, testscript.Params{Files: []string{script}, Setup: func(env *testscript.Env) error {
				env.Setenv("PATH", rig.Bin(t, "")+":"+env.Getenv("PATH"))
				env.Setenv("DEMO", d.Dir)
				env.Setenv("C", "--config="+d.ConfigFile)
				env.Setenv("P", "--config="+d.Zones[rig.Zone].HelperConfig)
				return os.WriteFile(filepath.Join(env.WorkDir, "password"), []byte(rig.Password+"\n"), 0o600)
			}})
		})
	}
}

func TestTheDemoStopsWholeAndKeepsItsData(t *testing.T) {
	t.Parallel()
	// Too long for a socket's name, and below a folder that only we may enter.
	dir := filepath.Join(t.TempDir(), strings.Repeat("a long name ", 8))
	d := rig.StartDemoUnaided(t, dir, "--sample")
	d.Process.Await(t, "the welcome", func() bool { return strings.Contains(d.Process.Output.String(), "grant-admin") })
	d.Browser().Post(regexp.MustCompile(`https://\S+/user/activate/\w+`).FindString(d.Process.Output.String()),
		"password", rig.Password).Want(200)
	output, _ := rig.Run(t, exec.Command(rig.Bin(t, "rodsgate"), "demo", "--dir", dir, "--web", ":0", "--api", ":0"))
	assert.Contains(t, output, "running in")
	assert.NotContains(t, testkit.Read(t, d.PAMDir+"/irods"), "socket=")
	assert.Zero(t, d.Process.Stop(syscall.SIGTERM))
	assert.NoFileExists(t, dir+"/data/postgres/data/postmaster.pid")

	assert.Contains(t, d.CLI("user", "list"), "guest@partner.example", "a command starts the database for itself")
	assert.NoFileExists(t, dir+"/data/postgres/data/postmaster.pid")
	d = rig.StartDemo(t, dir, "--sample")
	assert.NotContains(t, d.Process.Output.String(), "/user/activate/")
	assert.NoError(t, module(d).PamPassword("guest@partner.example", rig.Password))
}

func TestTheDemosResidentHelperEndsWithIt(t *testing.T) {
	t.Parallel()
	for _, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGTERM} {
		dir := filepath.Dir(rig.SocketPath(t))
		d := rig.StartDemo(t, dir)
		require.Contains(t, testkit.Read(t, d.PAMDir+"/irods"), "socket="+dir+"/pam.sock")
		require.True(t, rig.Listening(dir+"/pam.sock"))
		d.Process.Stop(signal)
		testkit.Wait(t, "the helper's end", func() bool { return !rig.Listening(dir + "/pam.sock") })
		d.CLI("zone", "list") // which stops a database that was left behind
	}
}

func TestARenewedCertificateIsServedWithoutARestart(t *testing.T) {
	t.Parallel()
	d := rig.StartDemo(t, t.TempDir())
	served, renewed := localca.In(d.Dir), testkit.Certificates(t)
	trusts := func(ca string) (listeners int) {
		for _, url := range []string{d.WebURL, d.APIURL} {
			if conn, err := tls.Dial("tcp", strings.TrimPrefix(url, "https://"), testkit.ClientTLS(t, ca)); err == nil {
				require.NoError(t, conn.Close())
				listeners++
			}
		}
		return listeners
	}
	require.NoError(t, os.WriteFile(served.Cert, []byte(testkit.Read(t, renewed.Cert)), 0o600))
	assert.Equal(t, 2, trusts(d.CAFile), "half a renewal changes nothing")
	lineage := t.TempDir()
	require.NoError(t, errors.Join(os.Symlink(renewed.Cert, lineage+"/fullchain.pem"), os.Symlink(renewed.Key, lineage+"/privkey.pem")))
	hook := exec.Command("../packaging/broker/certbot-hook", d.Dir)
	hook.Env = append(os.Environ(), "RENEWED_LINEAGE="+lineage)
	rig.Must(t, hook)
	assert.Equal(t, []int{0, 2}, []int{trusts(d.CAFile), trusts(renewed.CA)})
}

func TestTheSiteCanSitBehindAProxy(t *testing.T) {
	t.Parallel()
	d := rig.StartDemo(t, t.TempDir())
	plain := d.Replica(func(text string) string {
		files := regexp.MustCompile(`cert_file.*\nkey_file.*\n`).FindString(text)
		return strings.NewReplacer(files, "trusted_proxies = ['127.0.0.0/8']\n", "[api]\n", "[api]\n"+files).Replace(text)
	})
	plain.WebURL = strings.Replace(plain.WebURL, "https", "http", 1)
	plain.Serve().Browser().With("X-Forwarded-For", "192.0.2.7").SignIn(d.Member(piet, rig.Zone), "wrong").Want(401)
	assert.Contains(t, d.CLI("history", piet), "192.0.2.7")
}

// iadmin notes its arguments, and knows two users. For "unlucky" it fails until told otherwise.
const iadmin = `#!/bin/sh
here=$(dirname "$0")
case "$*" in
*unlucky*) [ -e "$here/mended" ] || { echo "ERROR: rcGeneralAdmin failed with error -830000 CAT_INSUFFICIENT_PRIVILEGE_LEVEL"; exit 4; } ;;
"-- lu") printf 'rods#tempZone\nPIET@partner.example#tempZone\nidle@partner.example#elsewhere\n'; exit ;;
esac
echo "$*" >>"$here/calls"
case "$*" in
*unknown*) echo "ERROR: rcGeneralAdmin failed with error -827000 CAT_INVALID_USER"; exit 4 ;;
*idle*) exit 4 ;;
esac
`

// make test-irods runs the same job against the real iadmin.
func TestTheJobResumesFromItsCursorAndSkipsNothing(t *testing.T) {
	t.Parallel()
	d, dir := rig.StartDemo(t, t.TempDir()), t.TempDir()
	require.NoError(t, os.WriteFile(dir+"/iadmin", []byte(iadmin), 0o700))
	config := d.HelperConfig("cursor_file = '"+dir+"/cursor'", d.APIURL)
	job := func(args ...string) (string, int) {
		cmd := exec.Command(rig.Bin(t, "rodsgate-pam"), append(args, "--config", config)...)
		cmd.Env = []string{"PATH=" + dir + ":/usr/bin:/bin"}
		return rig.Run(t, cmd)
	}
	for _, name := range []string{"idle", "unknown", "unlucky", "piet"} {
		d.Invite(name+"@partner.example", rig.Zone)
		d.CLI("user", "suspend", name+"@partner.example")
	}
	d.SQL(`UPDATE revocations SET at = at - interval '1 minute'`)
	output, status := job("sync")
	assert.Contains(t, output, "CAT_INSUFFICIENT_PRIVILEGE_LEVEL")
	assert.NotZero(t, status)
	require.NoError(t, os.WriteFile(dir+"/mended", nil, 0o600))
	for range 2 {
		_, status = job("sync")
		assert.Zero(t, status)
	}
	assert.Equal(t, strings.ReplaceAll("-- rpp idle@\n-- rpp unknown@\n-- rpp piet@\n-- rpp unlucky@\n",
		"@", "@partner.example#tempZone"), testkit.Read(t, dir+"/calls"))

	d.SQL(`UPDATE grants SET given_at = now() - interval '2 days' WHERE account_id <> 2`)
	job("cleanup")
	assert.Equal(t, 4, strings.Count(d.CLI("user", "list", "--zone", rig.Zone), "@"))
	job("cleanup", "--remove")
	assert.Equal(t, []string{piet, "unknown@partner.example"},
		regexp.MustCompile(`\S+@\S+`).FindAllString(d.CLI("user", "list", "--zone", rig.Zone), -1))
}
