package password

import (
	"encoding/gob"
	"errors"
	"log/slog"
	"os"
	"os/exec"
	"runtime"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/proof/hashworker"
)

// stuckAfter keeps a frozen worker from holding its place for ever.
const stuckAfter = time.Minute

// pool has a worker for each job under way; the caller bounds their number.
// Between jobs a worker waits with its memory ready, as getting 64 MiB from the
// system takes longer than the hash.
type pool struct {
	log  *slog.Logger
	idle chan *worker
	busy atomic.Int64
}

type worker struct {
	process *exec.Cmd
	jobs    *gob.Encoder
	results *gob.Decoder
}

// do computes a hash. If no worker will, it does so itself.
func (p *pool) do(job hashworker.Job) hashworker.Result {
	job.Crowded = p.busy.Add(1) >= int64(runtime.GOMAXPROCS(0))
	defer p.busy.Add(-1)
	result, err := p.inWorker(job)
	if err != nil {
		p.log.Warn("a hash worker failed; hashing in the broker", "error", err)
		return job.Compute()
	}
	return result
}

func (p *pool) inWorker(job hashworker.Job) (hashworker.Result, error) {
	w, err := p.take()
	if err != nil {
		return hashworker.Result{}, err
	}
	result, err := w.do(job)
	if err != nil {
		return hashworker.Result{}, errors.Join(err, w.stop())
	}
	p.put(w)
	return result, nil
}

func (w *worker) do(job hashworker.Job) (hashworker.Result, error) {
	stuck := time.AfterFunc(stuckAfter, func() { _ = w.process.Process.Kill() })
	defer stuck.Stop()
	if err := w.jobs.Encode(job); err != nil {
		return hashworker.Result{}, err
	}
	var result hashworker.Result
	err := w.results.Decode(&result)
	return result, err
}

func (p *pool) take() (*worker, error) {
	select {
	case w := <-p.idle:
		return w, nil
	default:
		return startWorker()
	}
}

func (p *pool) put(w *worker) {
	select {
	case p.idle <- w:
	default:
		_ = w.stop() // it says "killed"
	}
}

// close ends the workers that have no job.
func (p *pool) close() {
	for {
		select {
		case w := <-p.idle:
			_ = w.stop()
		default:
			return
		}
	}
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
