package rig

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

// Server is three shells that look to the kernel like an iRODS server, its agent
// factory and one agent. They end with the test.
type Server struct{ Main, Factory, Agent int }

// StartServer names the programs as given: irodsServer and irodsAgent in iRODS 5,
// and irodsServer twice in iRODS 4. Like one of iRODS 5, the agent outlives SIGUSR1.
func StartServer(t testing.TB, main, factory string) (s Server) {
	dir := t.TempDir()
	for _, name := range []string{main, factory} {
		if err := os.Symlink("/bin/sh", filepath.Join(dir, name)); !os.IsExist(err) {
			require.NoError(t, err)
		}
	}
	// Each waits for the end of its input.
	const inner = `(trap "" USR1 TERM; read -r self _ </proc/self/stat; echo "$PPID $$ $self"; read -r _); read -r _`
	cmd := exec.Command(filepath.Join(dir, main), "-c", `"$0" -c "$1"; read -r _`, filepath.Join(dir, factory), inner)
	input, err := cmd.StdinPipe()
	require.NoError(t, err)
	output, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	t.Cleanup(func() {
		_ = input.Close()
		_ = cmd.Wait()
	})
	_, err = fmt.Fscan(output, &s.Main, &s.Factory, &s.Agent)
	require.NoError(t, err)
	return s
}

// Record writes what iRODS notes of a connection, up to the client's program, and returns the file.
func Record(t testing.TB, dir string, pid int, start string) string {
	path := filepath.Join(dir, strconv.Itoa(pid))
	require.NoError(t, os.WriteFile(path, []byte(start+" 127.0.0.1 1700000000\n"), 0o600))
	return path
}

// Alive tells whether a process runs, and has no fatal signal coming.
func Alive(pid int) bool {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, pending, _ := strings.Cut(string(status), "\nShdPnd:")
	var signals uint64
	_, _ = fmt.Sscanf(pending, "%x", &signals)
	return err == nil && !strings.Contains(string(status), "\nState:\tZ") && signals&(1<<(syscall.SIGKILL-1)|1<<(syscall.SIGUSR1-1)) == 0
}
