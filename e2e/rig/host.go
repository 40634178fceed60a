package rig

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/msteinert/pam/v2"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/internal/testkit"
)

// Host is a small PAM program in a process of its own, as irodsPamAuthCheck is.
type Host struct {
	t    testing.TB
	path string
}

// BuildHost compiles it, with further flags for the compiler.
func BuildHost(t testing.TB, flags ...string) Host {
	h := Host{t, filepath.Join(t.TempDir(), "host")}
	Must(t, exec.Command("cc",
		append([]string{"-o", h.path, filepath.Join(testkit.Root(t), "e2e/rig/testdata/host.c"), "-lpam"}, flags...)...))
	return h
}

// Login returns PAM's result, 0 for success, and the time from pam_start to pam_end.
func (h Host) Login(s Stack, user, answer string) (result pam.Error, took time.Duration) {
	h.t.Helper()
	cmd := exec.Command(h.path, s.Dir, s.Name, user, answer)
	cmd.Env, cmd.Stdin = append(os.Environ(), "HOSTS_OWN=1"), strings.NewReader("the plugin's protocol\n")
	output := Must(h.t, cmd)
	_, err := fmt.Sscanf(output, "result %d in %d ns\n", &result, &took)
	require.NoError(h.t, err, "only the host may write: %s", output)
	return result, took
}
