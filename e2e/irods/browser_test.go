//go:build irods

package irods_test

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

// viaBrowser types a first answer, uses the passkey at the address that the
// client then shows, and types the code from that page.
func (a account) viaBrowser(c *testkit.Chromium, first, program string, args ...string) {
	cmd, output := a.command(program, args...), &testkit.Buffer{}
	cmd.Stdout, cmd.Stderr = output, output
	cmd.Env = append(cmd.Env, "PYTHONUNBUFFERED=1", "PATH="+a.home+"/bin:"+os.Getenv("PATH"))
	// A client that opens a browser by itself leaves the address in a file.
	require.NoError(a.t, os.MkdirAll(a.home+"/bin", 0o700))
	require.NoError(a.t, os.WriteFile(a.home+"/bin/xdg-open", []byte("#!/bin/sh\necho \"$1\" >\"$HOME/opened\"\n"), 0o700))
	keyboard, err := cmd.StdinPipe()
	require.NoError(a.t, err)
	require.NoError(a.t, cmd.Start())
	defer func() {
		assert.NoError(a.t, keyboard.Close())
		assert.NoError(a.t, cmd.Wait(), output.String())
	}()

	_, err = fmt.Fprintln(keyboard, first)
	require.NoError(a.t, err)
	prompt := regexp.MustCompile(`(https://\S+)\s+Code shown there`)
	testkit.Wait(a.t, "the address", func() bool { return prompt.MatchString(output.String()) })
	c.Open(prompt.FindStringSubmatch(output.String())[1])
	c.Press("Use a passkey")
	_, err = fmt.Fprintln(keyboard, c.Text("#handoff-code"))
	require.NoError(a.t, err)
}

func (s *server) testBrowser(t *testing.T) {
	name := s.Activate(s.mkuser("rgtest-passkey@partner.example", "rodsuser"))
	c := testkit.StartChromium(t)
	c.PlugIn()
	c.Open(s.WebURL + "/login?next=/account/passkeys")
	c.Type("#username", name)
	c.Type("#password", rig.Password)
	c.Press("Sign in")
	c.Press("Add a passkey")

	for _, first := range []string{rig.Password, ""} {
		a := s.account(t, name, "pam_interactive")
		a.viaBrowser(c, first, "iinit")
		assert.True(t, a.ils())
		a.viaBrowser(c, first, python(), script(t, "login.py"), a.environment())
		assert.False(t, s.account(t, name, "pam_password").iinit(first))
	}

	a := s.account(t, name, "pam_interactive")
	if _, err := exec.LookPath("iron"); !a.has("iron", err) {
		return
	}
	s.CLI("zone", "set", s.zone, "--browser-days", "7")
	defer s.CLI("zone", "set", s.zone, "--browser-days", "0")
	iron := []string{script(t, "terminal.py"), "iron", "auth"}
	a.viaBrowser(c, "", python(), iron...)
	assert.Contains(t, testkit.Read(t, a.home+"/opened"), s.WebURL+"/go/")
	assert.NotContains(t, a.must(nil, python(), iron...), "Password:", "the saved sign-in skips the browser")
	s.CLI("user", "revoke-tokens", name)
	output, status := a.run([]string{"wrong"}, python(), iron...)
	assert.NotZero(t, status)
	assert.Contains(t, output, "Password:")
}
