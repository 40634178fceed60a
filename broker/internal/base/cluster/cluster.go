// Package cluster runs a private PostgreSQL on a Unix socket. The broker and
// its commands share it: the first to come starts it, the last to go stops it.
package cluster

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/rodsgate/rodsgate/broker/internal/base/progress"
)

const patience = time.Minute

// Cluster is one process's hold on the private PostgreSQL.
type Cluster struct {
	dir       string
	socketDir string
	owner     *syscall.Credential // nil unless we are root
	// Locks: users is held shared by all who use the server, and turn
	// exclusively by whoever starts or stops it.
	users, turn *os.File
}

// Open creates the cluster in dir if need be, and returns once it answers.
func Open(ctx context.Context, dir string) (*Cluster, error) {
	defer progress.Step(ctx, "starting the private PostgreSQL in "+dir)()
	c := &Cluster{dir: dir}
	if err := c.prepare(); err != nil {
		return nil, fmt.Errorf("private PostgreSQL in %s: %w", dir, err)
	}
	if err := c.ensure(ctx); err != nil {
		return nil, errors.Join(fmt.Errorf("private PostgreSQL in %s: %w", dir, err), c.Close())
	}
	return c, nil
}

// URL is the connection string.
func (c *Cluster) URL() string {
	host := strings.ReplaceAll(url.QueryEscape(c.socketDir), "+", "%20")
	return "postgres:///postgres?host=" + host + "&port=5432&user=rodsgate&sslmode=disable"
}

// Supervise starts the server again whenever it dies, until ctx ends.
func (c *Cluster) Supervise(ctx context.Context, log *slog.Logger) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(time.Second):
		}
		if c.listening() {
			continue
		}
		log.Warn("the private PostgreSQL is gone; starting it again")
		if err := c.ensure(ctx); err != nil && ctx.Err() == nil {
			log.Error("cannot start the private PostgreSQL", "error", err)
		}
	}
}

// Close lets go, and stops the server if nobody else uses it.
func (c *Cluster) Close() error {
	defer func() { _, _ = c.users.Close(), c.turn.Close() }()
	if err := flock(c.turn, syscall.LOCK_EX); err != nil {
		return err
	}
	if flock(c.users, syscall.LOCK_EX|syscall.LOCK_NB) != nil || !c.listening() {
		return nil
	}
	pidFile := filepath.Join(c.dir, "data", "postmaster.pid")
	text, err := os.ReadFile(pidFile)
	if err != nil {
		return nil // it is stopping already
	}
	first, _, _ := strings.Cut(string(text), "\n")
	pid, err := strconv.Atoi(first)
	if err != nil || pid <= 1 {
		return fmt.Errorf("%s names no process", pidFile)
	}
	if err := syscall.Kill(pid, syscall.SIGINT); err != nil {
		return err
	}
	for end := time.Now().Add(patience); time.Now().Before(end); time.Sleep(10 * time.Millisecond) {
		if _, err := os.Stat(pidFile); err != nil {
			return nil
		}
	}
	return errors.New("the private PostgreSQL does not stop")
}

func (c *Cluster) ensure(ctx context.Context) error {
	if err := errors.Join(flock(c.turn, syscall.LOCK_EX), flock(c.users, syscall.LOCK_SH)); err != nil {
		return err
	}
	defer func() { _ = flock(c.turn, syscall.LOCK_UN) }()
	if err := c.initialise(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	var exited <-chan error
	var failure error
	// A start fails while a killed server's processes linger, if only as zombies, so it is retried.
	for starts := 0; ; {
		conn, err := pgconn.Connect(ctx, c.URL())
		if err == nil {
			return conn.Close(ctx)
		}
		if exited == nil && !c.listening() {
			starts++
			if starts > 100 {
				return fmt.Errorf("the server does not start (%w): %s", failure, c.logTail())
			}
			exited, err = c.start()
			if err != nil {
				return err
			}
		}
		select {
		case failure = <-exited:
			exited = nil
			time.Sleep(250 * time.Millisecond)
		case <-ctx.Done():
			return fmt.Errorf("the server does not answer: %s", c.logTail())
		case <-time.After(20 * time.Millisecond):
		}
	}
}

func (c *Cluster) listening() bool {
	conn, err := net.Dial("unix", filepath.Join(c.socketDir, ".s.PGSQL.5432"))
	if err == nil {
		_ = conn.Close()
	}
	return err == nil || errors.Is(err, syscall.EAGAIN)
}

func flock(f *os.File, how int) error { return syscall.Flock(int(f.Fd()), how) }
