package e2e_test

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/msteinert/pam/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/localca"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

const (
	stackFile    = "etc/pam.d/irods"
	settingsFile = "etc/rodsgate/pam.toml"
	staffStack   = "#%PAM-1.0\n# Our own.\nauth [success=1 default=ignore] pam_succeed_if.so quiet user in carl:ada@UNI.example\n" +
		"auth requisite pam_deny.so\nauth required pam_permit.so\n"
)

var irodsVersions = []string{"4.3.4", "5.0.2"}

// machine is an iRODS server on which the package has just been installed.
type machine struct {
	*rig.IRODS
	t      *testing.T
	broker *rig.Demo
	certs  localca.Files
}

func newMachine(t *testing.T, d *rig.Demo, version string) *machine {
	m := &machine{IRODS: rig.StartIRODS(t, version), t: t, broker: d, certs: testkit.Certificates(t)}
	m.Write(stackFile, staffStack)
	m.Write(settingsFile, strings.ReplaceAll(testkit.Read(t, "../packaging/irods/pam.toml"), "/etc/", m.Path("etc")+"/"))
	m.Write("etc/rodsgate/zone.secret", "")
	return m
}

// args end in the flags given, which thus count.
func (m *machine) args(command string, flags ...string) []string {
	return append([]string{command, "--config", m.Path(settingsFile), "--stack", m.Path(stackFile), "--irods-prefix", m.Prefix}, flags...)
}

func (m *machine) run(typed, command string, flags ...string) (string, int) {
	cmd := exec.Command(rig.Bin(m.t, "rodsgate-pam"), m.args(command, flags...)...)
	cmd.Stdin = strings.NewReader(typed)
	return rig.Run(m.t, cmd)
}

// answers are all that a first run needs.
func (m *machine) answers(more ...string) []string {
	return append([]string{
		"--yes", "--broker", m.broker.APIURL, "--secret-file", m.broker.Zones[rig.Zone].SecretFile, "--ca-file", m.broker.CAFile,
		"--cert-file", m.certs.Cert, "--key-file", m.certs.Key,
	}, more...)
}

func (m *machine) succeeds(flags ...string) string {
	m.t.Helper()
	output, status := m.run("", "setup", flags...)
	require.Zero(m.t, status, output)
	return output
}

func (m *machine) fails(flags ...string) string {
	m.t.Helper()
	output, status := m.run("", "setup", flags...)
	require.Equal(m.t, 2, status, output)
	return output
}

// files gives the mode and text of all that setup could touch, backups included.
func (m *machine) files() map[string]string {
	files := map[string]string{}
	for _, dir := range []string{"etc", "var/lib"} {
		require.NoError(m.t, filepath.Walk(m.Path(dir), func(path string, info fs.FileInfo, err error) error {
			if err == nil && !info.IsDir() {
				files[path] = fmt.Sprint(info.Mode(), " ", testkit.Read(m.t, path))
			}
			return err
		}))
	}
	return files
}

func (m *machine) logsIn(name, password string) error {
	return rig.NewStack(m.t, strings.ReplaceAll(m.Read(stackFile), "delay=2000000", "delay=0")).PamPassword(name, password)
}

func TestSetup(t *testing.T) {
	t.Parallel()
	d := rig.StartDemo(t, t.TempDir())
	d.Member(piet, rig.Zone)
	for name, test := range map[string]func(*testing.T, *machine){
		"asks, sets up, repeats and undoes":       setupWholeWay,
		"puts everything back after a failure":    setupFailsHalfWay,
		"can be undone or finished after a crash": setupCrashes,
		"renews a certificate":                    setupRenews,
	} {
		for _, version := range irodsVersions {
			t.Run(name+" on "+version, func(t *testing.T) { test(t, newMachine(t, d, version)) })
		}
	}
	for name, test := range map[string]func(*testing.T, *machine){
		"changes nothing without a yes":         setupNeedsConsent,
		"names what is wrong with an answer":    setupRefuses,
		"leaves alone what is not its own":      setupLeavesAlone,
		"loses no later edit in an undo":        setupUndoKeepsEdits,
		"signals nothing but iRODS":             setupDistrustsPidFile,
		"gives a further server only the job":   setupOnConsumer,
		"takes files as editors save them":      setupTakesSavedFiles,
		"has a doctor that minds what it wrote": setupDoctor,
	} {
		t.Run(name, func(t *testing.T) { test(t, newMachine(t, d, "5.0.2")) })
	}
}

func setupWholeWay(t *testing.T, m *machine) {
	clean, d := m.files(), m.broker
	typed := []string{strings.TrimPrefix(d.APIURL, "https://"), d.Secret(rig.Zone), d.CAFile, m.certs.Cert, m.certs.Key, "y", ""}
	output, status := m.run(strings.Join(typed, "\n"), "setup")
	require.Zero(t, status, output)
	for _, shown := range []string{
		`-acPreConnect(*OUT) { *OUT="CS_NEG_REFUSE"; }`, `+acPreConnect(*OUT) { *OUT="CS_NEG_DONT_CARE"; }`, "+lock_out = true",
		"+auth  [success=done default=die]", "certificate_chain_file", "(1 in all): bob@clinic.example.", "ok      TLS of iRODS",
		"ok      login hours", "Left for you: Setup starts the sync job only",
	} {
		assert.Contains(t, output, shown)
	}
	assert.NotContains(t, output, "warning")
	for _, secret := range []string{d.Secret(rig.Zone), "PRIVATE KEY", "the-zone-key", "the-catalog-password", "the-control-key"} {
		assert.NotContains(t, output, secret)
	}
	done := m.files()
	for path, file := range done {
		if regexp.MustCompile(`PRIVATE KEY|rgz_|the-\w+-key`).MatchString(file) {
			assert.Regexp(t, `^-rw-.----- `, file, "others can read %s", path)
		}
	}

	assert.NoError(t, m.logsIn(piet, rig.Password))
	assert.ErrorIs(t, m.logsIn(piet, "wrong"), pam.ErrAuth)
	assert.NoError(t, m.logsIn("carl", "any"))
	assert.NoError(t, m.logsIn("ada@UNI.example", "any"))
	assert.Error(t, m.logsIn("dora", "any"))

	assert.Contains(t, m.succeeds(), "Nothing to change.")
	assert.Contains(t, m.succeeds(m.answers()...), "Nothing to change.")
	assert.Equal(t, done, m.files())

	output = m.succeeds("--undo", "--yes")
	assert.Contains(t, output, "-lock_out = true")
	assert.NotRegexp(t, "rgz_|PRIVATE KEY|the-zone-key", output)
	assert.Equal(t, clean, m.files())
	assert.False(t, m.OffersTLS())
	assert.Contains(t, m.succeeds("--undo", "--yes"), "Nothing to undo.")
}

func setupFailsHalfWay(t *testing.T, m *machine) {
	clean := m.files()
	for _, c := range []struct {
		cause, hook string
		flags       []string
	}{
		{"iRODS's own commands fail", "! grep -q DONT_CARE " + rig.CoreRules + " || exit 4", nil},
		{"cannot start it", "[ ! -e etc/rodsgate/irods-key.pem ] || rm etc/rodsgate/irods-key.pem", nil},
		{"no/such/irods", "", []string{"--stack", m.Path("no/such/irods")}},
		{"interrupted", "! grep -q DONT_CARE " + rig.CoreRules + " || { kill -TERM $PPID; exec sleep 60; }", nil},
	} {
		m.Write(rig.IadminHook, c.hook)
		output := m.fails(m.answers(c.flags...)...)
		assert.Contains(t, output, c.cause)
		assert.Contains(t, output, "Everything is as it was before")
		assert.Equal(t, clean, m.files(), c.cause)
		assert.False(t, m.OffersTLS(), c.cause)
	}

	// An edit while setup runs is neither overwritten nor taken back.
	m.Write(rig.IadminHook, "! grep -q DONT_CARE "+rig.CoreRules+" || echo '# mine' >"+stackFile)
	assert.Contains(t, m.fails(m.answers()...), "has changed since setup showed it")
	assert.Equal(t, "# mine\n", m.Read(stackFile))
}

func setupCrashes(t *testing.T, m *machine) {
	clean := m.files()
	crash := func() {
		m.Write(rig.IadminHook, "! grep -q DONT_CARE "+rig.CoreRules+" || kill -KILL $PPID")
		_, status := m.run("", "setup", m.answers()...)
		require.Equal(t, -1, status)
		require.Equal(t, staffStack, m.Read(stackFile))
		m.Write(rig.IadminHook, "")
	}
	crash()
	m.succeeds("--undo", "--yes")
	assert.Equal(t, clean, m.files())

	crash()
	m.succeeds("--yes")
	assert.NoError(t, m.logsIn(piet, rig.Password))
	assert.Contains(t, m.succeeds("--undo", "--yes"), "Runs before it: 1.")
	m.succeeds("--undo", "--yes")
	assert.Equal(t, clean, m.files())
}

func setupRenews(t *testing.T, m *machine) {
	m.succeeds(m.answers()...)
	renewed := testkit.Certificates(t)
	m.Write("var/run/irods/irods-server.pid", "") // a renewal needs no reload, which would cut transfers
	// One file with both must not show the key to all.
	both := testkit.Write(t, testkit.Read(t, renewed.Key)+testkit.Read(t, renewed.Cert))
	output := m.succeeds("--yes", "--cert-file", both, "--key-file", both)
	assert.Equal(t, 2, strings.Count(output, "\n== "), output)
	assert.Equal(t, testkit.Read(t, renewed.Cert), m.Read("etc/rodsgate/irods-chain.pem"))
}

func setupNeedsConsent(t *testing.T, m *machine) {
	clean, flags := m.files(), m.answers()[1:]
	for typed, said := range map[string]string{"n\n": "nothing was changed", "\n": "nothing was changed", "": "give it with --yes"} {
		output, status := m.run(typed, "setup", flags...)
		assert.Equal(t, 2, status)
		assert.Contains(t, output, said)
	}
	assert.Contains(t, m.succeeds(m.answers("--dry-run")...), "+lock_out = true")
	assert.Equal(t, clean, m.files())

	dir, err := os.Open(m.Path("etc/rodsgate"))
	require.NoError(t, err)
	require.NoError(t, syscall.Flock(int(dir.Fd()), syscall.LOCK_EX))
	assert.Contains(t, m.fails(m.answers()...), "another setup is running")
	assert.NoError(t, dir.Close())
}

func setupRefuses(t *testing.T, m *machine) {
	clean, d, other := m.files(), m.broker, testkit.Certificates(t)
	for cause, flags := range map[string][]string{
		"give it with --broker":           {"--yes"},
		"give it with --secret-file":      {"--broker", d.APIURL},
		"give it with --ca-file":          {"--broker", d.APIURL, "--secret-file", d.Zones[rig.Zone].SecretFile},
		"is no address of a broker":       m.answers("--broker", "http://"+testkit.FreeAddress(t)),
		"Check that the broker runs":      m.answers("--broker", testkit.FreeAddress(t)),
		"address of its [api] listener":   m.answers("--broker", d.WebURL),
		"refuses the secret":              m.answers("--secret-file", testkit.Write(t, "rgz_wrong")),
		"the secret is for otherZone":     m.answers("--secret-file", d.Zones["otherZone"].SecretFile),
		"unknown authority":               m.answers("--ca-file", other.CA),
		"is not the key of the first":     m.answers("--key-file", other.Key),
		"holds no private key":            m.answers("--key-file", other.Cert),
		"holds no certificate":            m.answers("--cert-file", other.Key),
		"damaged or cut short":            m.answers("--cert-file", testkit.Write(t, testkit.Read(t, other.Cert)[:300])),
		"no iRODS server is set up on th": m.answers("--irods-prefix", t.TempDir()),
	} {
		assert.Contains(t, m.fails(flags...), cause)
	}
	m.Write(rig.IadminHook, "echo USER_SOCK_CONNECT_ERR >&2; exit 2")
	assert.Regexp(t, "iRODS must run.*USER_SOCK_CONNECT_ERR", m.fails(m.answers()...))
	assert.Equal(t, clean, m.files())

	m.Write("var/lib/irods/version.json", `{"irods_version": "4.2.12"}`)
	assert.Contains(t, m.fails(m.answers()...), "4.3 and later")
}

func setupLeavesAlone(t *testing.T, m *machine) {
	const rule = "acPreConnect(*OUT) { if ($clientAddr == \"x\") { *OUT=\"CS_NEG_REQUIRE\"; } else { *OUT=\"CS_NEG_REFUSE\"; } }\n"
	m.Write("etc/irods/site.re", rule)
	core := m.Read(rig.CoreRules)
	for text, advice := range map[string]string{
		"auth sufficient pam_exec.so expose_authtok /usr/local/bin/external-auth.py\n": "internal --exact *.uni.example",
		"# Ansible managed\nauth required pam_unix.so\n":                               "# BEGIN rodsgate",
		"auth sometimes pam_unix.so\n":                                                 "# BEGIN rodsgate",
	} {
		m.Write(stackFile, text)
		output := m.fails(m.answers()...)
		assert.Contains(t, output, "no auth line calls rodsgate")
		assert.Regexp(t, `(?s)Left for you: iRODS refuses TLS.*site\.re.*Left for you: \S+ stays as it is.*`+regexp.QuoteMeta(advice),
			output)
		assert.Equal(t, text, m.Read(stackFile))
	}
	assert.Equal(t, []string{rule, core}, []string{m.Read("etc/irods/site.re"), m.Read(rig.CoreRules)})

	m.Write("etc/pam.d/system-auth", staffStack)
	require.NoError(t, os.Remove(m.Path(stackFile)))
	require.NoError(t, os.Symlink("system-auth", m.Path(stackFile)))
	assert.Contains(t, m.fails(m.answers()...), "it is a link")
	assert.Equal(t, staffStack, m.Read("etc/pam.d/system-auth"))
}

func setupUndoKeepsEdits(t *testing.T, m *machine) {
	m.succeeds(m.answers()...)
	edited := strings.Replace(m.Read(settingsFile), "\nlock_out = true", "\nlock_out = false", 1)
	m.Write(settingsFile, edited)
	assert.Contains(t, m.succeeds(), "Nothing to change.")

	before := m.files()
	assert.Contains(t, m.fails("--undo", "--yes"), "would lose later edits to "+m.Path(settingsFile))
	assert.Equal(t, before, m.files())

	m.succeeds("--undo", "--yes", "--force")
	assert.Equal(t, staffStack, m.Read(stackFile))
	assert.Equal(t, edited, m.Read("etc/rodsgate/setup-backups/edited-0001/1-pam.toml"))
}

func setupDistrustsPidFile(t *testing.T, m *machine) {
	bystander := exec.Command("sleep", "60")
	require.NoError(t, bystander.Start())
	m.Write("var/run/irods/irods-server.pid", fmt.Sprintln(bystander.Process.Pid))
	clean := m.files()
	assert.Contains(t, m.fails(m.answers()...), "names no irodsServer")
	assert.Equal(t, clean, m.files())
	require.NoError(t, bystander.Process.Kill())
	assert.EqualError(t, bystander.Wait(), "signal: killed", "it got no SIGHUP before")
}

func setupOnConsumer(t *testing.T, m *machine) {
	m.Write(rig.ServerConfig, strings.Replace(m.Read(rig.ServerConfig), "provider", "consumer", 1))
	answers := m.answers()
	output := m.succeeds(answers[:len(answers)-4]...)
	assert.Contains(t, output, "+connections_only = true")
	assert.Contains(t, output, "Left for you: TLS is off")
	assert.Equal(t, staffStack, m.Read(stackFile))
}

func setupTakesSavedFiles(t *testing.T, m *machine) {
	m.Write(rig.ServerConfig, "\ufeff"+strings.ReplaceAll(m.Read(rig.ServerConfig), "\n", "\r\n"))
	m.succeeds(m.answers()...)
	fromWindows := func(path string) string {
		return testkit.Write(t, "\ufeff"+strings.ReplaceAll(testkit.Read(t, path), "\n", " \r\n")+"\r\n")
	}
	m.Write(settingsFile, testkit.Read(t, fromWindows(m.Path(settingsFile))))
	output := m.succeeds("--yes",
		"--secret-file", fromWindows(m.broker.Zones[rig.Zone].SecretFile), "--ca-file", fromWindows(m.broker.CAFile),
		"--cert-file", fromWindows(m.certs.Cert), "--key-file", fromWindows(m.certs.Key))
	assert.Contains(t, output, "Nothing to change.")
}

func setupDoctor(t *testing.T, m *machine) {
	m.succeeds(m.answers()...)
	m.Write(rig.IadminHook, `[ "$3" != password_max_time ] || { echo 14400; exit; }`)
	m.Write(stackFile, strings.Replace(m.Read(stackFile), "*.uni.example", "*.old.example", 1))
	m.Write(settingsFile, regexp.MustCompile(`(?m)^(lock_out|end_connections) .*`).ReplaceAllString(m.Read(settingsFile), ""))
	require.NoError(t, os.Remove(m.Path("etc/rodsgate/irods-key.pem")))
	output, status := m.run("", "doctor")
	assert.Zero(t, status, "these are warnings")
	for _, said := range []string{
		"login of 12 hours, but iRODS's password_max_time is 14400 seconds", "rodsgate zone set tempZone --login-hours 4",
		`the stack has ["*.old.example"], and the broker ["*.uni.example"]`, "warning TLS of iRODS",
		"warning lock_out", "a ticket that they made", "a connection that is still open",
	} {
		assert.Contains(t, output, said)
	}
}
