package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// ErrStopped means that the server does not run, and so will read its files when it starts.
var ErrStopped = errors.New("iRODS is not running")

const reloadPatience = 45 * time.Second

// NeedsReload is false for iRODS 4.3, where each new connection reads the settings afresh.
func (s *Server) NeedsReload() bool { return s.major > 4 }

// Reload has iRODS read its settings again, and waits until it takes connections.
// iRODS cuts those that are still open after its graceful_shutdown_timeout_in_seconds.
func (s *Server) Reload(ctx context.Context) error {
	if !s.NeedsReload() {
		return nil
	}
	pid, err := s.mainProcess()
	if err != nil {
		return err
	}
	before := factories(pid)
	if err := syscall.Kill(pid, syscall.SIGHUP); err != nil {
		return fmt.Errorf("telling iRODS to reload: %w", err)
	}
	// iRODS starts a new agent factory once the old one has stopped listening.
	isNew := func(factory int) bool { return !slices.Contains(before, factory) }
	giveUp := time.After(reloadPatience)
	for !slices.ContainsFunc(factories(pid), isNew) || !s.listens(ctx) {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-giveUp:
			return fmt.Errorf("iRODS has not taken up its settings after %s; its log says why", reloadPatience)
		case <-time.After(100 * time.Millisecond):
		}
	}
	return nil
}

func (s *Server) listens(ctx context.Context) bool {
	conn, err := s.dial(ctx)
	if err != nil {
		return false
	}
	defer func() { _ = conn.Close() }()
	if conn.SetDeadline(time.Now().Add(5*time.Second)) != nil || send(conn, "HEARTBEAT", "") != nil {
		return false
	}
	echo, _ := io.ReadAll(io.LimitReader(conn, int64(len("HEARTBEAT"))))
	return string(echo) == "HEARTBEAT"
}

// mainProcess does not take the file's word: it may be stale, and root must not signal just any process.
func (s *Server) mainProcess() (int, error) {
	file := s.path("var/run/irods/irods-server.pid")
	text, err := os.ReadFile(file)
	if err != nil {
		return 0, fmt.Errorf("%w: %w", ErrStopped, err)
	}
	pid, _ := strconv.Atoi(strings.TrimSpace(string(text))) // there is no process 0
	if name, _ := process(pid); name != "irodsServer" {
		return 0, fmt.Errorf("%w: %s names no irodsServer", ErrStopped, file)
	}
	return pid, nil
}

// factories lists the agent factories of a main process.
func factories(main int) (pids []int) {
	all, _ := filepath.Glob("/proc/[0-9]*")
	for _, dir := range all {
		pid, _ := strconv.Atoi(filepath.Base(dir))
		if name, parent := process(pid); parent == main && name == "irodsAgent" {
			pids = append(pids, pid)
		}
	}
	return pids
}

// process returns nothing for one that is gone.
func process(pid int) (name string, parent int) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	for line := range strings.Lines(string(status)) {
		switch key, value, _ := strings.Cut(line, ":"); key {
		case "Name":
			name = strings.TrimSpace(value)
		case "PPid":
			parent, _ = strconv.Atoi(strings.TrimSpace(value))
		}
	}
	return name, parent
}
