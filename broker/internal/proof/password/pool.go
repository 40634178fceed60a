package password

import (
	"encoding/gob"
	"errors"
	"log/slog"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/proof/hashworker"
)

const (
	// lingering is how long a worker waits for another job.
	lingering = 4 * time.Second
	// stuckAfter keeps a frozen worker from holding its place for ever.
	stuckAfter = time.Minute
)

// pool has a worker for each job under way; the caller bounds their number.
type pool struct {
	log *slog.Logger

	busy atomic.Int64
	mu   sync.Mutex
	idle []*worker
}

type worker struct {
	process *exec.Cmd
	jobs    *gob.Encoder
	results *gob.Decoder
	dismiss *time.Timer
}

// do computes a hash. If no worker will, it does so itself.
func (p *pool) do(job hashworker.Job) hashworker.Result {
	job.Crowded = p.busy.Add(1) >= int64(runtime.GOMAXPROCS(0))
	defer p.busy.Add(-1)
	var result hashworker.Result
	w, err := p.take()
	if err == nil {
		stuck := time.AfterFunc(stuckAfter, func() { _ = w.process.Process.Kill() })
		if err = w.jobs.Encode(job); err == nil {
			err = w.results.Decode(&result)
		}
		stuck.Stop()
		if err == nil {
			p.put(w)
			return result
		}
		err = errors.Join(err, w.stop())
	}
	p.log.Warn("a hash worker failed; hashing in the broker", "error", err)
	return job.Compute()
}

// take prefers the worker that was used last, so that spare ones run out.
func (p *pool) take() (*worker, error) {
	p.mu.Lock()
	if last := len(p.idle) - 1; last >= 0 {
		defer p.mu.Unlock()
		w := p.idle[last]
		p.idle = p.idle[:last]
		w.dismiss.Stop()
		return w, nil
	}
	p.mu.Unlock()
	return startWorker()
}

func (p *pool) put(w *worker) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.idle = append(p.idle, w)
	w.dismiss = time.AfterFunc(lingering, func() {
		p.mu.Lock()
		i := slices.Index(p.idle, w)
		if i >= 0 {
			p.idle = slices.Delete(p.idle, i, i+1)
		}
		p.mu.Unlock()
		if i >= 0 {
			_ = w.stop() // it says "killed"
		}
	})
}

func startWorker() (*worker, error) {
	// This path holds also after an upgrade has replaced the file. A group of
	// its own keeps a terminal's Ctrl-C from a hash that the broker still waits for.
	cmd := &exec.Cmd{
		Path: "/proc/self/exe", Args: []string{hashworker.Name}, Env: []string{"GOGC=off"}, Stderr: os.Stderr,
		SysProcAttr: &syscall.SysProcAttr{Setpgid: true},
	}
	in, inErr := cmd.StdinPipe()
	out, outErr := cmd.StdoutPipe()
	if err := errors.Join(inErr, outErr); err != nil {
		return nil, err
	}
	return &worker{process: cmd, jobs: gob.NewEncoder(in), results: gob.NewDecoder(out)}, cmd.Start()
}

func (w *worker) stop() error {
	_ = w.process.Process.Kill() // it may have ended
	return w.process.Wait()
}
