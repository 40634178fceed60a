//go:build irods

package irods_test

import (
	"encoding/json"
	"os"
	"os/exec"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestSetupLetsAGuestInAndIsUndone(t *testing.T) {
	require.Equal(t, "yes", os.Getenv("RODSGATE_CHANGE_IRODS"), "these tests change the iRODS server; run make test-irods")
	dir, err := os.MkdirTemp("/var/tmp", "rodsgate-irods-")
	require.NoError(t, err)
	require.NoError(t, os.Chmod(dir, 0o755))
	var config map[string]any
	require.NoError(t, json.Unmarshal([]byte(testkit.Read(t, serverConfig)), &config))
	s := &server{Demo: rig.StartDemo(t, t.TempDir()), t: t, dir: dir, zone: config["zone_name"].(string), port: config["zone_port"]}
	s.CLI("zone", "create", s.zone, "--no-client", "--if-needed")
	secret := testkit.Write(t, "the secret of the test of setup")
	s.CLI("zone", "client", "setup", "--zones", s.zone, "--adopt", secret)
	guest := s.mkuser("rgtest-setup@partner.example", "rodsuser")
	s.CLI("user", "invite", guest, "--zone", s.zone)
	s.Activate(guest)

	s.replace("/etc/pam.d/irods", func(string) string { return "auth required pam_deny.so\n" })
	files := func() (texts []string) {
		for _, path := range []string{serverConfig, serviceSettings, "/etc/irods/core.re", "/etc/pam.d/irods"} {
			texts = append(texts, s.must("stat", "--format", "%a %U:%G", path)+testkit.Read(t, path))
		}
		return texts
	}
	setup := func(flags ...string) string {
		args := append([]string{"setup", "--yes", "--config", dir + "/pam.toml"}, flags...)
		return rig.Must(t, exec.Command(rig.Bin(t, "rodsgate-pam"), args...))
	}
	before := files()
	t.Cleanup(func() {
		setup("--undo") // if that fails, the backup in dir stays
		assert.Equal(t, before, files())
		assert.NoError(t, asService("ils").Run())
		assert.NoError(t, os.RemoveAll(dir))
	})

	output := setup("--broker", s.APIURL, "--secret-file", secret, "--ca-file", s.CAFile,
		"--cert-file", s.Dir+"/cert.pem", "--key-file", s.Dir+"/key.pem")
	assert.Contains(t, output, "ok      TLS of iRODS")
	assert.Contains(t, output, "ok      login hours")
	assert.True(t, s.account(t, guest, "pam_password").iinit(rig.Password))
	assert.False(t, s.account(t, guest, "pam_password").iinit("wrong"))
	assert.Contains(t, setup(), "Nothing to change.")
}
