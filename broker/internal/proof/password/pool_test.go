package password

import (
	"log/slog"
	"os"
	"os/exec"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/proof/hashworker"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

var smallJob = hashworker.Job{Password: []byte("not UTF-8: \xff\x00"), Salt: []byte("somesalt"), MemoryKiB: 64, Passes: 1, Lanes: 2, Size: 32}

func TestOneWorkerServesJobsInTurnAndEndsWhenIdle(t *testing.T) {
	var log testkit.Buffer
	p := &pool{log: slog.New(slog.NewTextHandler(&log, nil))}
	for range 3 {
		assert.Equal(t, smallJob.Compute(), p.do(smallJob))
	}
	assert.Empty(t, log.String())
	p.mu.Lock()
	require.Len(t, p.idle, 1)
	pid := p.idle[0].process.Process.Pid
	own, _ := syscall.Getpriority(syscall.PRIO_PROCESS, os.Getpid())
	its, err := syscall.Getpriority(syscall.PRIO_PROCESS, pid)
	p.mu.Unlock()
	require.NoError(t, err)
	assert.Equal(t, max(own-5, 1), its, "a higher number goes first")
	testkit.Wait(t, "the worker's end", func() bool { return syscall.Kill(pid, 0) != nil })
}

func TestAKilledWorkerCostsNoAnswer(t *testing.T) {
	var log testkit.Buffer
	p := &pool{log: slog.New(slog.NewTextHandler(&log, nil))}
	w, err := startWorker()
	require.NoError(t, err)
	require.NoError(t, w.process.Process.Kill())
	p.put(w)
	assert.Equal(t, smallJob.Compute(), p.do(smallJob))
	assert.Contains(t, log.String(), "signal: killed")
}

func TestAWorkerStartsBeforeTheDictionariesAreBuilt(t *testing.T) {
	trace, err := (&exec.Cmd{Path: "/proc/self/exe", Args: []string{hashworker.Name}, Env: []string{"GODEBUG=inittrace=1"}}).CombinedOutput()
	require.NoError(t, err)
	assert.Contains(t, string(trace), "argon2")
	assert.NotContains(t, string(trace), "zxcvbn/matching")
}
