// Package e2e_test runs the programs in bin/ against real PostgreSQL and libpam.
package e2e_test

import (
	"debug/elf"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/msteinert/pam/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

const piet = "piet@partner.example"

func TestLoginsThroughLibpam(t *testing.T) {
	t.Parallel()
	d := rig.StartDemo(t, t.TempDir())
	d.Member(piet, rig.Zone)
	runEach(t, d, map[string]func(*testing.T, *rig.Demo){
		"the main job in both stacks":                  mainJob,
		"the conversation as iinit holds it":           conversation,
		"devices and refusals that must be read":       zonePolicy,
		"names are routed and never fall through":      routing,
		"PAM_AUTHTOK is used and set":                  authtok,
		"another module checks the password":           secondFactorOnly,
		"an outage is no refusal":                      outages,
		"the environment chooses neither CA nor proxy": environment,
		"pam_exec's ways and the terminal":             execAndTerminal,
		"privileges go once the files are read":        privileges,
	})
}

// runEach runs tests that share a demo.
func runEach(t *testing.T, d *rig.Demo, tests map[string]func(*testing.T, *rig.Demo)) {
	for name, test := range tests {
		t.Run(name, func(t *testing.T) {
			own := *d
			own.T = t
			test(t, &own)
		})
	}
}

func module(d *rig.Demo) rig.Stack { return rig.Stack{Dir: d.PAMDir, Name: "irods"} }

// moduleLine is a line that calls the module with more options.
func moduleLine(d *rig.Demo, control, options string) string {
	return fmt.Sprintf("auth %s %s helper=%s config=%s %s\n",
		control, rig.Bin(d.T, "pam_rodsgate.so"), rig.Bin(d.T, "rodsgate-pam"), d.Zones[rig.Zone].HelperConfig, options)
}

// checker is a module's place in a stack, taken by one that accepts one password.
func checker(password string) string {
	return "pam_exec.so quiet expose_authtok /bin/grep -qxzF [" + password + "]"
}

func mainJob(t *testing.T, d *rig.Demo) {
	foreign := d.Member("foreign@partner.example", "otherZone")
	alone := rig.Helper{T: t, Config: d.Zones[rig.Zone].HelperConfig}
	for i, stack := range []rig.Stack{module(d), {Dir: d.PAMDir, Name: "irods-exec"}, alone.Stack("irods"), alone.Stack("irods-exec")} {
		refusal, user := []pam.Error{pam.ErrAuth, pam.ErrSystem}[i%2], fmt.Sprint("stack", i, "@partner.example")
		assert.NoError(t, stack.PamPassword(strings.ToUpper(piet), rig.Password))
		assert.ErrorIs(t, stack.PamPassword(piet, "wrong"), refusal)
		assert.ErrorIs(t, stack.PamPassword(piet, ""), refusal)
		assert.ErrorIs(t, stack.PamPassword(foreign, rig.Password), refusal)
		assert.ErrorIs(t, stack.PamPassword(piet+":"+rig.Password, ""), refusal)

		code, _ := d.Enrolled(user, rig.Zone)
		assert.ErrorIs(t, stack.PamPassword(user, rig.Password), refusal)
		assert.NoError(t, stack.PamPassword(user, rig.Password+code))
		assert.ErrorIs(t, stack.PamPassword(user, rig.Password+code), refusal)
	}
}

func conversation(t *testing.T, d *rig.Demo) {
	const user = "talker@partner.example"
	code, recovery := d.Enrolled(user, rig.Zone)
	var iinit rig.Iinit
	require.NoError(t, iinit.Login(module(d), piet, rig.Password))
	assert.Equal(t, []string{"Password:"}, iinit.Prompts)
	require.NoError(t, iinit.Login(module(d), user, rig.Password, code[:3]+" "+code[3:]))
	assert.Equal(t, []string{"Password:", "One-time code:"}, iinit.Prompts)
	assert.ErrorIs(t, iinit.Login(module(d), user, rig.Password, code), pam.ErrAuth)
	assert.Contains(t, iinit.Shown[0], "has been used")
	assert.NoError(t, iinit.Login(module(d), user, rig.Password+recovery[0]))
	assert.NoError(t, iinit.Login(module(d), piet, d.SignedIn(piet).NewToken()))
	assert.ErrorIs(t, iinit.Login(module(d), user, rig.Password), pam.ErrConv, "the user walks away")
	assert.Empty(t, iinit.Store)

	require.NoError(t, iinit.Login(rig.NewStack(t, moduleLine(d, "required", "plain")), piet, rig.Password))
	assert.Equal(t, map[string]string{"/Password: ": rig.Password}, iinit.Store, "which is why plain is not for iRODS")
}

func zonePolicy(t *testing.T, d *rig.Demo) {
	const user = "regular@partner.example"
	code, _ := d.Enrolled(user, "otherZone")
	d.CLI("zone", "set", "otherZone", "--remember-days", "7", "--require-totp")
	stack := rig.NewStack(t, rig.Shipped(t, "irods", d.Zones["otherZone"].HelperConfig))
	var iinit rig.Iinit
	assert.ErrorIs(t, stack.PamPassword(user, rig.Password), pam.ErrAuth)
	require.NoError(t, iinit.Login(stack, user, rig.Password, code))
	assert.Len(t, iinit.Store, 1)
	assert.NotRegexp(t, rig.Password+"|"+code, fmt.Sprint(iinit.Store))
	assert.NoError(t, iinit.Login(stack, user, rig.Password))
	assert.ErrorIs(t, iinit.Login(stack, user, "wrong"), pam.ErrAuth)

	assert.ErrorIs(t, iinit.Login(stack, d.Member("newcomer@partner.example", "otherZone"), rig.Password, ""), pam.ErrAuth)
	assert.Contains(t, iinit.Prompts[1], d.WebURL+"/account/totp", "python-irodsclient shows only prompts")
}

func routing(t *testing.T, d *rig.Demo) {
	var calls atomic.Int64
	certs := testkit.Certificates(t)
	broker := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		calls.Add(1)
		_, _ = w.Write([]byte(`{"result": "refused"}`))
	}))
	broker.TLS = testkit.ServerTLS(t, certs)
	broker.StartTLS()
	defer broker.Close()
	refusing := *d
	refusing.CAFile = certs.CA

	for _, name := range []string{"irods", "irods-exec", "irods-before-1.4", "irods-everyone"} {
		// Here pam_unix would let anyone in, and the broker nobody.
		text := strings.ReplaceAll(rig.Shipped(t, name, refusing.HelperConfig("", broker.URL)), "pam_unix.so", "pam_permit.so")
		for user, internal := range map[string]bool{
			"rods": true, "staff": true, "a@uni.example": true, "a@UNI.Example": true, "a@lab.uni.example": true,
			piet: false, "a@notuni.example": false, "a@uni.example.org": false,
		} {
			internal = internal && (name != "irods-everyone" || user == "rods")
			calls.Store(0)
			assert.Equal(t, internal, rig.NewStack(t, text).PamPassword(user, "x") == nil, "%s in %s", user, name)
			assert.Equal(t, internal, calls.Load() == 0, "%s in %s", user, name)
		}
		assert.Error(t, rig.NewStack(t, strings.ReplaceAll(text, "/bin/", "/gone/")).PamPassword(piet, "x"), name)
	}
}

func authtok(t *testing.T, d *rig.Demo) {
	var iinit rig.Iinit
	afterUnix := rig.NewStack(t, "auth sufficient pam_unix.so nodelay\n"+moduleLine(d, "required", "use_first_pass"))
	assert.NoError(t, iinit.Login(afterUnix, piet, rig.Password), "as in Yoda's stack")
	beforeOther := rig.NewStack(t, moduleLine(d, "optional", "")+"auth required "+checker("for the next module"))
	assert.NoError(t, iinit.Login(beforeOther, piet, "for the next module"))
	assert.ErrorIs(t, rig.NewStack(t, moduleLine(d, "required", "use_first_pass")).PamPassword(piet, rig.Password), pam.ErrAuth)
	assert.ErrorIs(t, rig.NewStack(t, moduleLine(d, "required", "plian")).PamPassword(piet, rig.Password), pam.ErrAuthinfoUnavail)
}

func secondFactorOnly(t *testing.T, d *rig.Demo) {
	const user = "unix@partner.example"
	code, _ := d.Enrolled(user, rig.Zone)
	text := rig.Shipped(t, "irods-second-factor", d.Zones[rig.Zone].HelperConfig)
	stack := rig.NewStack(t, strings.Replace(text, "pam_unix.so nodelay use_first_pass", checker("system password"), 1))
	var iinit rig.Iinit
	assert.ErrorIs(t, iinit.Login(stack, user, "system password", code), pam.ErrAuthinfoUnavail, "not granted")
	d.CLI("zone", "client", rig.Zone, "--second-factor-only")
	assert.Error(t, iinit.Login(stack, user, rig.Password, code))
	assert.Error(t, iinit.Login(rig.NewStack(t, text), user, "system password", code), "the real pam_unix does not know them")
	assert.ErrorIs(t, iinit.Login(stack, user, "system password", "000000"), pam.ErrAuth)
	assert.ErrorIs(t, iinit.Login(stack, "stranger", "system password"), pam.ErrAuth)
	assert.NoError(t, iinit.Login(stack, user, "system password", code))
	assert.Empty(t, iinit.Store)
}

func outages(t *testing.T, d *rig.Demo) {
	down, hanging := "https://"+testkit.FreeAddress(t), "https://"+testkit.Listen(t).Addr().String()
	login := func(config string) error {
		return rig.NewStack(t, rig.Shipped(t, "irods", config)).PamPassword(piet, rig.Password)
	}
	untrusting, wrongSecret := *d, strings.Replace(testkit.Read(t, d.HelperConfig("", d.APIURL)), "tempZone.secret", "otherZone.secret", 1)
	untrusting.CAFile = testkit.Certificates(t).CA
	for what, config := range map[string]string{
		"down": d.HelperConfig("", down), "hanging": d.HelperConfig(`timeout = "300ms"`, hanging), "no settings": "/no/such/file",
		"untrusted": untrusting.HelperConfig("", d.APIURL), "another zone's secret": testkit.Write(t, wrongSecret),
		"without TLS": d.HelperConfig("", strings.Replace(d.APIURL, "https", "http", 1)),
	} {
		assert.ErrorIs(t, login(config), pam.ErrAuthinfoUnavail, what)
	}
	assert.NoError(t, login(d.HelperConfig(`timeout = "3s"`, down, hanging, d.APIURL)))
}

func helper(d *rig.Demo, stdin string, args ...string) *exec.Cmd {
	cmd := exec.Command(rig.Bin(d.T, "rodsgate-pam"), append([]string{"--config", d.Zones[rig.Zone].HelperConfig}, args...)...)
	cmd.Env, cmd.Stdin = []string{"PAM_USER=" + piet, "PAM_TYPE=auth"}, strings.NewReader(stdin)
	return cmd
}

func environment(t *testing.T, d *rig.Demo) {
	systemRoots := *d
	systemRoots.CAFile = ""
	cmd := helper(d, rig.Password, "exec", "--config", systemRoots.HelperConfig("", d.APIURL))
	cmd.Env = append(cmd.Env, "SSL_CERT_FILE="+d.CAFile, "SSL_CERT_DIR="+d.Dir)
	output, _ := rig.Run(t, cmd)
	assert.Contains(t, output, "unknown authority")
}

func execAndTerminal(t *testing.T, d *rig.Demo) {
	for _, ending := range []string{"", "\x00", "\n"} {
		assert.Empty(t, rig.Must(t, helper(d, rig.Password+ending)))
	}
	accountLine := helper(d, rig.Password, "exec")
	accountLine.Env = append(accountLine.Env, "PAM_TYPE=account")
	_, status := rig.Run(t, accountLine)
	assert.Equal(t, 2, status)

	code, _ := d.Enrolled("terminal@partner.example", rig.Zone)
	assert.Contains(t, rig.Must(t, helper(d, rig.Password+"\n"+code+"\n", "login", "terminal@partner.example")),
		"One-time code: Authenticated")
	output, status := rig.Run(t, helper(d, "wrong\n", "login", piet))
	assert.Contains(t, output, "Refused")
	assert.Equal(t, 1, status)

	program, err := elf.Open(rig.Bin(t, "rodsgate-pam"))
	require.NoError(t, err)
	assert.Nil(t, program.Section(".interp"), "the helper is static")
	require.NoError(t, program.Close())
}

func privileges(t *testing.T, d *rig.Demo) {
	// As under iRODS: only the effective user is root, and only root can read the secret.
	args := []string{"setpriv", "--ruid", "65534", "--rgid", "65534", "--clear-groups",
		rig.Bin(t, "rodsgate-pam"), "login", piet, "--config", d.Zones[rig.Zone].HelperConfig}
	cmd := rig.AsRoot("sh", append([]string{"-c", `echo $$; exec "$@"`, "sh"}, args...)...)
	var output testkit.Buffer
	cmd.Stdout = &output
	keyboard, err := cmd.StdinPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	testkit.Wait(t, "the prompt", func() bool { return strings.Contains(output.String(), "Password:") })
	assert.Contains(t, testkit.Read(t, "/proc/"+strings.Fields(output.String())[0]+"/status"), "Uid:"+strings.Repeat("\t65534", 4))
	_, err = fmt.Fprintln(keyboard, rig.Password)
	require.NoError(t, errors.Join(err, cmd.Wait()))
}
