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
	host := filepath.Join(t.TempDir(), "host")
	rig.Must(t, exec.Command("cc", "-o", host, filepath.Join(testkit.Root(t), "e2e/rig/testdata/host.c"), "-lpam"))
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
		login := &exec.Cmd{Path: host, Args: []string{c.program, stack.Dir, stack.Name, piet, rig.Password}}
		assert.Contains(t, rig.Must(t, login), fmt.Sprintf("result %d ", c.want), c)
	}
}
