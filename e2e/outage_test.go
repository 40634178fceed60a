package e2e_test

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/msteinert/pam/v2"
	"github.com/stretchr/testify/assert"

	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestQuietOutageTurnsAnOutageIntoARefusalForPamInteractiveAlone(t *testing.T) {
	t.Parallel()
	const interactive, password = "pam_handshake_auth_check", "irodsPamAuthCheck"
	dir, source := t.TempDir(), filepath.Join(testkit.Root(t), "e2e/rig/testdata/host.c")
	for _, program := range []string{interactive, password} {
		rig.Must(t, exec.Command("cc", "-o", filepath.Join(dir, program), source, "-lpam"))
	}
	for _, c := range []struct {
		program, options string
		want             pam.Error
	}{
		{interactive, "quiet_outage", pam.ErrAuth},
		{interactive, "", pam.ErrAuthinfoUnavail},
		{password, "quiet_outage", pam.ErrAuthinfoUnavail},
	} {
		stack := rig.NewStack(t, fmt.Sprintf("auth required %s helper=%s config=/no/such/file %s\n",
			rig.Bin(t, "pam_rodsgate.so"), rig.Bin(t, "rodsgate-pam"), c.options))
		// The plugin passes an option where the program's name belongs.
		login := &exec.Cmd{Path: filepath.Join(dir, c.program), Args: []string{"--bin", stack.Dir, stack.Name, piet, rig.Password}}
		assert.Contains(t, rig.Must(t, login), fmt.Sprintf("result %d ", c.want), c)
	}
}
