//go:build irods

// Package irods_test runs against the iRODS that is installed on this machine.
package irods_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

const (
	serverConfig    = "/etc/irods/server_config.json"
	serviceSettings = "/var/lib/irods/.irods/irods_environment.json"
	nativeEngine    = "irods_rule_engine_plugin-irods_rule_language-instance"
	pythonEngine    = "irods_rule_engine_plugin-python"
	keptSuffix      = ".before-rodsgate-test"
)

// yodaPolicy has the signature and the result types of Yoda's check.
const yodaPolicy = `
uuGroupPolicyCanGroupUserAdd(*actor, *group, *member, *allowed, *reason) {
	*allowed = 0;
	if (*actor like regex "rgtest-plain#.+") { *allowed = 1; }
	*reason = "No manager of *group.";
}
`

// server is the installed iRODS, set up for a demo broker.
type server struct {
	*rig.Demo
	t            testing.TB
	dir, zone    string
	admin        string
	port         any
	four         bool // iRODS 4, and not 5
	helperConfig string
	resident     *rig.Helper
}

func setUp(t testing.TB) *server {
	require.Equal(t, "yes", os.Getenv("RODSGATE_CHANGE_IRODS"), "these tests change the iRODS server; run make test-irods")
	require.Zero(t, os.Geteuid(), "changing the iRODS server takes root")
	// An interrupt reaches the programs that the test runs. It then fails, and cleans up.
	signal.Notify(make(chan os.Signal, 1), os.Interrupt)

	dir, err := os.MkdirTemp("/var/tmp", "rodsgate-irods-")
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, os.RemoveAll(dir)) })
	var config map[string]any
	require.NoError(t, json.Unmarshal([]byte(testkit.Read(t, serverConfig)), &config))
	s := &server{
		Demo: rig.StartDemo(t, dir+"/demo", "--web", "localhost:0"), t: t, dir: dir,
		zone: config["zone_name"].(string), admin: config["zone_user"].(string), port: config["zone_port"],
		four: strings.Contains(rig.Must(t, asService("imiscsvrinfo")), "relVersion=rods4."),
	}
	s.layOutFiles()
	s.resident = rig.StartResident(t, s.helperConfig)

	t.Cleanup(s.reload)
	t.Cleanup(func() { _ = os.RemoveAll("/etc/irods/__pycache__") })
	s.replace("/etc/pam.d/irods", func(string) string { return s.resident.Text("irods") })
	s.replace("/etc/irods/core.re", func(old string) string {
		return `acPreConnect(*OUT) { *OUT="CS_NEG_DONT_CARE"; }` + yodaPolicy + old
	})
	s.replace("/etc/irods/core.py", func(string) string {
		return fmt.Sprintf("import sys\nsys.path.append(%q)\nimport rodsgate_broker\nrodsgate_broker.CONFIG_FILE = %q\n"+
			"from rodsgate_rules import *\nfrom rodsgate_hooks import *\n", dir+"/irods-rules", s.helperConfig)
	})
	if s.four {
		s.replace(serviceSettings, s.serviceSettings)
	}
	s.replace(serverConfig, func(string) string { return s.serverSettings(config) })
	s.reload()
	return s
}

func (s *server) layOutFiles() {
	s.helperConfig = s.dir + "/pam.toml"
	secret := s.Secret(rig.Zone)
	if s.zone != rig.Zone {
		created, err := s.Command("zone", "create", s.zone).Output()
		require.NoError(s.t, err)
		secret = string(created)
	}
	s.write("secret", secret)
	s.configureHelper(s.APIURL, "")
	s.must("cp", "-r", filepath.Join(testkit.Root(s.t), "irods-rules"), rig.Bin(s.t, "rodsgate-pam"), s.Dir+"/key.pem", s.dir)
	s.must("openssl", "genpkey", "-genparam", "-algorithm", "DH", "-pkeyopt", "group:ffdhe2048", "-out", s.dir+"/dh.pem")
	s.must("chown", "irods", s.dir, s.dir+"/key.pem")
}

func (s *server) configureHelper(url, more string) {
	const form = "urls = [%q]\nzone = %q\nca_file = %q\nsecret_file = 'secret'\ncursor_file = 'cursor'\n%s\n"
	s.write("pam.toml", fmt.Sprintf(form, url, s.zone, s.CAFile, more))
}

func (s *server) tlsFiles() map[string]string {
	return map[string]string{
		"certificate_chain_file": s.Dir + "/cert.pem", "certificate_key_file": s.dir + "/key.pem", "dh_params_file": s.dir + "/dh.pem",
	}
}

// serviceSettings adds the TLS files, which iRODS 4 takes from its service account's settings.
func (s *server) serviceSettings(old string) string {
	var settings map[string]any
	require.NoError(s.t, json.Unmarshal([]byte(old), &settings))
	for key, file := range s.tlsFiles() {
		settings["irods_ssl_"+key] = file
	}
	text, err := json.MarshalIndent(settings, "", "    ")
	require.NoError(s.t, err)
	return string(text)
}

func (s *server) serverSettings(config map[string]any) string {
	if !s.four {
		config["tls_server"] = s.tlsFiles()
	}
	plugins := config["plugin_configuration"].(map[string]any)
	if engines := plugins["rule_engines"].([]any); !strings.Contains(fmt.Sprint(engines), pythonEngine) {
		python := map[string]any{
			"instance_name": pythonEngine + "-instance", "plugin_name": pythonEngine, "plugin_specific_configuration": map[string]any{},
		}
		plugins["rule_engines"] = append([]any{python}, engines...)
	}
	text, err := json.MarshalIndent(config, "", "    ")
	require.NoError(s.t, err)
	return string(text)
}

func (s *server) write(name, text string) string {
	path := filepath.Join(s.dir, name)
	require.NoError(s.t, os.WriteFile(path, []byte(text), 0o644))
	return path
}

func (s *server) must(program string, args ...string) string {
	return rig.Must(s.t, exec.Command(program, args...))
}

// replace changes a file until the test ends. The original waits beside it, in
// case the test is killed.
func (s *server) replace(path string, edit func(old string) string) {
	kept := path + keptSuffix
	require.NoFileExists(s.t, kept, "an earlier run was killed; move this file back first")
	old, err := os.ReadFile(path)
	if existed := err == nil; existed {
		s.must("cp", "-p", path, kept)
		s.t.Cleanup(func() { assert.NoError(s.t, os.Rename(kept, path)) })
	} else {
		require.ErrorIs(s.t, err, os.ErrNotExist)
		s.t.Cleanup(func() { assert.NoError(s.t, os.Remove(path)) })
	}
	require.NoError(s.t, os.WriteFile(path, []byte(edit(string(old))), 0o644))
}

// reload has iRODS 5 read its settings again, which replaces its agent factory. In
// iRODS 4 each new agent reads them.
func (s *server) reload() {
	if s.four {
		return
	}
	pid := strings.TrimSpace(testkit.Read(s.t, cmp.Or(os.Getenv("IRODS_PID_FILE"), "/var/run/irods/irods-server.pid")))
	factory := func() string {
		output, _ := exec.Command("pgrep", "-n", "-P", pid, "irodsAgent").Output()
		return string(output)
	}
	before := factory()
	number, err := strconv.Atoi(pid)
	require.NoError(s.t, err)
	require.NoError(s.t, syscall.Kill(number, syscall.SIGHUP))
	testkit.Wait(s.t, "iRODS to reload", func() bool {
		now := factory()
		return now != "" && now != before && asService("ils").Run() == nil
	})
}

// asService is a command by the iRODS service account, which is a rodsadmin.
func asService(args ...string) *exec.Cmd {
	cmd := exec.Command("runuser", append([]string{"-u", "irods", "--"}, args...)...)
	cmd.Dir = "/"
	return cmd
}

// iadmin must succeed.
func (s *server) iadmin(args ...string) string {
	s.t.Helper()
	return rig.Must(s.t, asService(append([]string{"iadmin", "--"}, args...)...))
}

func (s *server) mkuser(name, kind string) string {
	s.t.Cleanup(func() { _ = asService("iadmin", "--", "rmuser", name).Run() })
	s.iadmin("mkuser", name, kind)
	return name
}

// account is a user's own machine.
type account struct {
	t    testing.TB
	home string
}

func (s *server) account(t testing.TB, name, scheme string) account {
	a := account{t, t.TempDir()}
	settings, err := json.Marshal(map[string]any{
		"irods_host": "localhost", "irods_port": s.port, "irods_zone_name": s.zone, "irods_user_name": name,
		"irods_authentication_scheme": scheme, "irods_client_server_negotiation": "request_server_negotiation",
		"irods_client_server_policy": "CS_NEG_REQUIRE", "irods_ssl_ca_certificate_file": s.CAFile, "irods_ssl_verify_server": "cert",
		"irods_encryption_algorithm": "AES-256-CBC", "irods_encryption_key_size": 32,
		"irods_encryption_num_hash_rounds": 16, "irods_encryption_salt_size": 8,
	})
	require.NoError(t, err)
	require.NoError(t, os.Mkdir(a.home+"/.irods", 0o700))
	require.NoError(t, os.WriteFile(a.environment(), settings, 0o600))
	return a
}

func (a account) environment() string { return a.home + "/.irods/irods_environment.json" }

func (a account) command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...)
	cmd.Dir = a.home
	cmd.Env = append(os.Environ(), "HOME="+a.home, "PYTHONDONTWRITEBYTECODE=1")
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true} // without a terminal, prompts read stdin
	return cmd
}

func (a account) run(typed []string, program string, args ...string) (string, int) {
	cmd := a.command(program, args...)
	cmd.Stdin = strings.NewReader(strings.Join(typed, "\n") + "\n")
	return rig.Run(a.t, cmd)
}

func (a account) ils() bool {
	output, status := a.run(nil, "ils")
	return status == 0 && strings.Contains(output, "/home/")
}

func (a account) iinit(typed ...string) bool {
	output, status := a.run(typed, "iinit")
	if status != 0 {
		a.t.Log(lastLine(output, "Level 0"))
	}
	return status == 0 && a.ils()
}

// lastLine is the last line that holds a text.
func lastLine(output, text string) (found string) {
	for line := range strings.Lines(strings.TrimSpace(output)) {
		if strings.Contains(line, text) {
			found = strings.TrimSpace(line)
		}
	}
	return found
}

func python() string { return cmp.Or(os.Getenv("PYTHON"), "python3") }

// script is the path of one of this folder.
func script(t testing.TB, name string) string {
	return filepath.Join(testkit.Root(t), "e2e/irods", name)
}

func (a account) python(typed ...string) bool {
	output, status := a.run(typed, python(), script(a.t, "login.py"), a.environment())
	a.t.Log(lastLine(output, ""))
	require.NotContains(a.t, output, "ModuleNotFoundError", "install the current python-irodsclient")
	return status == 0 && strings.Contains(output, "/home/")
}
