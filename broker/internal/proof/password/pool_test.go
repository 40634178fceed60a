package password

import (
	"log/slog"
	"os"
	"os/exec"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/proof/hashworker"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

var smallJob = hashworker.Job{Password: []byte("not UTF-8: \xff\x00"), Salt: []byte("somesalt"), MemoryKiB: 64, Passes: 1, Lanes: 2,
	Size: 32}

func TestOneWorkerServesJobsInTurnAndEndsWithThePool(t *testing.T) {
	var log testkit.Buffer
	p := &pool{log: slog.New(slog.NewTextHandler(&log, nil)), idle: make(chan *worker, 2)}
	for range 3 {
		assert.Equal(t, smallJob.Compute(), p.do(smallJob))
	}
	assert.Empty(t, log.String())
	require.Len(t, p.idle, 1)
	w := <-p.idle
	pid := w.process.Process.Pid
	p.put(w)
	own, _ := syscall.Getpriority(syscall.PRIO_PROCESS, os.Getpid())
	its, err := syscall.Getpriority(syscall.PRIO_PROCESS, pid)
	require.NoError(t, err)
	assert.Equal(t, max(own-5, 1), its, "a higher number goes first")
	p.close()
	assert.Error(t, syscall.Kill(pid, 0))
}

func TestAPreparedHasherHoldsAWorkerAndHasCountedNoHash(t *testing.T) {
	h := NewHasher(config.Password{MemoryMiB: 1, Passes: 1, Lanes: 1, ConcurrentHashes: 3}, slog.Default(), time.Now)
	defer h.Close()
	h.Prepare()
	assert.Len(t, h.workers.idle, 1)
	assert.Zero(t, h.Count())
}

func TestAKilledWorkerCostsNoAnswer(t *testing.T) {
	var log testkit.Buffer
	p := &pool{log: slog.New(slog.NewTextHandler(&log, nil)), idle: make(chan *worker, 1)}
	defer p.close()
	w, err := startWorker()
	require.NoError(t, err)
	require.NoError(t, w.process.Process.Kill())
	p.put(w)
	assert.Equal(t, smallJob.Compute(), p.do(smallJob))
	assert.Contains(t, log.String(), "signal: killed")
}

func TestAWorkerStartsBeforeTheDictionariesAreBuilt(t *testing.T) {
	trace, err := (&exec.Cmd{Path: "/proc/self/exe", Args: []string{hashworker.Name}, Env: []string{"GODEBUG=inittrace=1"}}).
		CombinedOutput()
	require.NoError(t, err)
	assert.Contains(t, string(trace), "argon2")
	assert.NotContains(t, string(trace), "zxcvbn/matching")
}
