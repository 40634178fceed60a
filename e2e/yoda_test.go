package e2e_test

import (
	"net/http"
	"os/exec"
	"strings"
	"testing"

	"github.com/msteinert/pam/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

const (
	staff                                    = "staff@uni.example"
	staffPassword, dataPassword, portalToken = "of the system", "for data access", "++oidc_token++x"
)

// yodaStack is the shipped stack with stand-ins, which take their password from any name.
func yodaStack(h *rig.Helper) rig.Stack {
	return rig.NewStack(h.T, strings.NewReplacer(
		"pam_unix.so nodelay try_first_pass", checker(staffPassword),
		"pam_python.so /usr/local/bin/token-auth.py", checker(dataPassword),
		"pam_python.so /var/lib/irods/msiExecCmd_bin/oidc.py", checker(portalToken),
	).Replace(h.Text("irods-yoda")))
}

func TestStandingAndTheStackForYoda(t *testing.T) {
	t.Parallel()
	d := rig.StartDemo(t, t.TempDir())
	d.Member(piet, rig.Zone)
	d.Member(foreign, "otherZone")
	d.CLI("user", "suspend", d.Member(suspended, rig.Zone))
	runEach(t, d, map[string]func(*testing.T, *rig.Demo){
		"standing refuses or passes, and asks nothing": standingAlone,
		"Yoda's modules serve staff and good guests":   yodaLogins,
		"a stranger learns nothing":                    yodaStrangers,
		"an outage keeps guests out, and not staff":    yodaOutage,
		"the doctor finds ways past the broker":        bypasses,
	})
}

const foreign, suspended = "elsewhere@partner.example", "suspended@partner.example"

// helpers are the two ways in which the module reaches the broker.
func helpers(t *testing.T, config string) []*rig.Helper {
	return []*rig.Helper{{T: t, Config: config}, rig.StartResident(t, config)}
}

func standingAlone(t *testing.T, d *rig.Demo) {
	socket := "socket=" + rig.StartResident(t, d.Zones[rig.Zone].HelperConfig).Socket
	for _, options := range []string{"standing", "standing " + socket} {
		var iinit rig.Iinit
		ignored := rig.NewStack(t, moduleLine(d, "[ignore=ignore success=bad default=die]", options)+"auth required pam_permit.so\n")
		assert.NoError(t, iinit.Login(ignored, strings.ToUpper(piet)))
		for _, name := range []string{suspended, foreign, "nobody@partner.example", "a'b"} {
			assert.ErrorIs(t, iinit.Login(ignored, name), pam.ErrAuth, name)
			assert.Empty(t, append(iinit.Prompts, iinit.Shown...))
		}
		for _, control := range []string{"required", "sufficient", "[default=done]"} {
			assert.Error(t, rig.NewStack(t, moduleLine(d, control, options)).PamPassword(piet, rig.Password), control)
		}
		for _, other := range []string{" ask_password", " second_factor"} {
			assert.ErrorIs(t, rig.NewStack(t, moduleLine(d, "required", options+other)).PamPassword(piet, rig.Password),
				pam.ErrAuthinfoUnavail)
		}
	}
}

func TestUnderStandingTheModuleGivesNoPasswordAndTakesNoAcceptance(t *testing.T) {
	t.Parallel()
	helper := testkit.Write(t, "#!/bin/sh\n[ \"$(head -c 7 <&3 | head -c 1)\" = U ] || { printf 'R\\0\\6refuse' >&3; exit; }\n"+accept+"\n")
	rig.Must(t, exec.Command("chmod", "+x", helper))
	login := func(before, options string) error {
		return rig.NewStack(t,
			before+"auth required "+rig.Bin(t, "pam_rodsgate.so")+" helper="+helper+options+"\n").PamPassword("piet", "abcd")
	}
	require.NoError(t, login("", ""))
	assert.ErrorIs(t, login("auth optional "+checker("abcd")+"\n", " standing"), pam.ErrAuthinfoUnavail)
}

func yodaLogins(t *testing.T, d *rig.Demo) {
	for _, h := range helpers(t, d.Zones[rig.Zone].HelperConfig) {
		stack := yodaStack(h)
		for _, password := range []string{staffPassword, dataPassword, portalToken} {
			for _, name := range []string{"rods", staff, "a@Lab.UNI.example", piet} {
				assert.NoError(t, stack.PamPassword(name, password), "%s with %q", name, password)
			}
			for _, name := range []string{suspended, strings.ToUpper(suspended), foreign, "a@notuni.example"} {
				assert.ErrorIs(t, stack.PamPassword(name, password), pam.ErrAuth, "%s with %q", name, password)
			}
		}
		var iinit rig.Iinit
		assert.NoError(t, iinit.Login(stack, piet, rig.Password))
		assert.NoError(t, iinit.Login(stack, staff, staffPassword))
		assert.Empty(t, iinit.Store)
		assert.Error(t, stack.PamPassword(staff, "wrong"))
		assert.ErrorIs(t, iinit.Login(stack, suspended, rig.Password), pam.ErrAuth)
		assert.Contains(t, strings.Join(iinit.Shown, ""), "suspended")
	}
}

func yodaStrangers(t *testing.T, d *rig.Demo) {
	stack := yodaStack(&rig.Helper{T: t, Config: d.Zones[rig.Zone].HelperConfig})
	seen := func(name string) []any {
		var iinit rig.Iinit
		err := iinit.Login(stack, name, "wrong")
		return []any{err, iinit.Prompts, iinit.Shown}
	}
	for _, name := range []string{suspended, foreign, "nobody@partner.example"} {
		assert.Equal(t, seen(piet), seen(name), name)
	}
}

func yodaOutage(t *testing.T, d *rig.Demo) {
	z := newZone(t, d, "")
	guest := z.Activate(z.invite("piet"))
	for _, h := range helpers(t, z.dir+"/pam.toml") {
		stack := yodaStack(h)
		z.answer(0)
		require.NoError(t, stack.PamPassword(guest, dataPassword))
		z.answer(http.StatusServiceUnavailable, "")
		assert.ErrorIs(t, stack.PamPassword(guest, dataPassword), pam.ErrAuthinfoUnavail)
		assert.NoError(t, stack.PamPassword(staff, dataPassword))

		z.answer(http.StatusNotFound, "standing") // as a broker of an earlier version does
		assert.ErrorIs(t, stack.PamPassword(guest, dataPassword), pam.ErrAuth)
		assert.NoError(t, stack.PamPassword(guest, rig.Password))
		output, _ := z.run("doctor", "--stack", stack.Dir+"/"+stack.Name)
		assert.Contains(t, output, "too old for the option standing")
	}
}

func bypasses(t *testing.T, d *rig.Demo) {
	config := d.Zones[rig.Zone].HelperConfig
	doctor := func(text string) string {
		output, _ := rig.Run(t, helper(d, "", "doctor", "--stack", testkit.Write(t, text)))
		return output
	}
	const warning = "lets external names in without the broker"
	for _, name := range []string{"irods", "irods-exec", "irods-before-1.4", "irods-everyone", "irods-second-factor", "irods-yoda"} {
		assert.NotContains(t, doctor(rig.Shipped(t, name, config)+"auth sufficient pam_sss.so\n"), warning, name)
	}
	yoda := rig.Shipped(t, "irods-yoda", config)
	assert.NotContains(t, doctor(yoda), "fault")
	assert.Equal(t, 3, strings.Count(doctor(strings.Replace(yoda, "[ignore=1 default=ignore]", "[default=1]", 1)), warning))
	assert.Contains(t, doctor(strings.Replace(yoda, "--exact *.uni.example", "--exact other.example", 1)), "disagree on who is external")

	const token = "auth sufficient pam_python.so token-auth.py\n"
	for before, warns := range map[string]bool{
		token: true,
		"auth [success=done auth_err=ignore] pam_python.so token-auth.py\n":              true,
		"@include " + testkit.Write(t, token) + "\n":                                     true,
		"auth include " + testkit.Write(t, token) + "\n":                                 true,
		moduleLine(d, "optional", "standing") + token:                                    true,
		"auth [success=1 default=ignore] pam_succeed_if.so uid < 9\n" + token:            true,
		moduleLine(d, "requisite", "standing") + token:                                   false,
		moduleLine(d, "required", "standing") + token:                                    false,
		"auth sufficient pam_succeed_if.so quiet user in rods:irods\n":                   false,
		"auth [success=1 default=ignore] pam_succeed_if.so user =~ *@*\n" + token:        false,
		"auth [success=1 default=ignore] pam_exec.so /bin/is-user-external.sh\n" + token: false,
	} {
		assert.Equal(t, warns, strings.Contains(doctor(before+moduleLine(d, "required", "")), warning), before)
	}
}
