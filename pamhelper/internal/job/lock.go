package job

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/rodsgate/rodsgate/internal/textfile"
)

// What the holder of the lock writes into it.
const (
	runsOnce = "once\n"
	follows  = "follow\n"
)

var errFollowed = errors.New("`rodsgate-pam sync --follow` is running, and does this work")

// lock reserves a cursor file until the result is closed. It waits while another job
// holds it, except that a single run returns errFollowed if the holder is `sync
// --follow`.
func (j *Job) lock(ctx context.Context, cursorFile, kind string) (io.Closer, error) {
	file, err := openLock(cursorFile + ".lock")
	if err != nil {
		return nil, err
	}
	if err := j.awaitLock(ctx, file, kind); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

func openLock(path string) (*os.File, error) {
	const flags = os.O_RDWR | syscall.O_NOFOLLOW
	file, err := os.OpenFile(path, flags, 0)
	if !errors.Is(err, fs.ErrNotExist) {
		return file, err
	}
	if err := textfile.Folder(filepath.Dir(path)); err != nil {
		return nil, err
	}
	// textfile.Create gives the file to the service user, even if root runs the job first.
	if err := textfile.Create(path, nil, 0o600); err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, err
	}
	return os.OpenFile(path, flags, 0)
}

func (j *Job) awaitLock(ctx context.Context, file *os.File, kind string) error {
	for {
		err := syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
		if err == nil {
			_, err = file.WriteAt([]byte(kind), 0)
			return errors.Join(err, file.Truncate(int64(len(kind))))
		}
		if !errors.Is(err, syscall.EWOULDBLOCK) {
			return fmt.Errorf("locking %s: %w", file.Name(), err)
		}
		if holder, _ := os.ReadFile(file.Name()); string(holder) == follows && kind == runsOnce {
			return errFollowed
		}
		j.complain(file.Name(), errors.New("waiting for the job that holds it"))
		if !pause(ctx, 200*time.Millisecond) {
			return ctx.Err()
		}
	}
}
