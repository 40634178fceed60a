package irods

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"
)

const (
	// patience is how long an agent gets to exit before SIGKILL.
	patience = 300 * time.Millisecond
	// slack allows for the coarse clocks behind a process's start and a file's time.
	slack = 100 * time.Millisecond
	// maxRecord is how many bytes of a record are read. Only the names at its start matter.
	maxRecord = 1024
)

// Agents are the processes of this machine's iRODS server, one for each connection.
//
// Each agent writes a record into Dir, in a file named by its process ID. We read
// those rather than run ips, which lists the catalog provider's agents, perhaps on
// another machine, and omits a client whose program name contains a space.
type Agents struct{ Dir, Zone string }

// End ends the connections that act as a user, and returns how many there were.
func (a Agents) End(name string) (int, error) {
	records, err := os.ReadDir(a.Dir)
	if err != nil {
		return 0, fmt.Errorf("agent_dir: %w", err)
	}
	var agents []*os.Process
	for _, record := range records {
		agent, failed := a.verified(record.Name(), name)
		err = errors.Join(err, failed)
		if agent != nil {
			agents = append(agents, agent)
			defer func() { _ = agent.Release() }()
		}
	}
	return len(agents), errors.Join(err, stop(agents))
}

// verified returns the process of a record, if it is the user's agent.
func (a Agents) verified(record, name string) (agent *os.Process, err error) {
	pid, err := strconv.Atoi(record)
	if err != nil || pid <= 1 || strconv.Itoa(pid) != record {
		return nil, nil
	}
	// Open the process before checking it. The handle is a pidfd, so a signal cannot reach
	// another process that reuses the ID after the checks.
	held, err := os.FindProcess(pid)
	if err != nil {
		return nil, err
	}
	defer func() {
		if agent == nil {
			_ = held.Release()
		}
	}()
	text, file, err := readRecord(filepath.Join(a.Dir, record))
	if errors.Is(err, fs.ErrNotExist) { // the connection has just closed
		return nil, nil
	}
	if err != nil || !a.actsAs(text, name) {
		return nil, err
	}
	p, err := readProcess(pid)
	switch {
	case gone(held), err == nil && !p.isLiveIRODS(): // a record left behind
		return nil, nil
	case err != nil:
		return nil, fmt.Errorf("cannot see the agent %d; run this as the iRODS service user, without ProtectProc: %w", pid, err)
	case !p.couldHaveWritten(file), !p.isAgent():
		return nil, fmt.Errorf("process %d is listed in %s, but cannot be verified to be their agent, and was left alone", pid, a.Dir)
	}
	return held, nil
}

func (p process) couldHaveWritten(record fs.FileInfo) bool {
	sameUser := p.uid == record.Sys().(*syscall.Stat_t).Uid
	return sameUser && !p.started.After(record.ModTime().Add(slack))
}

func readRecord(path string) (string, fs.FileInfo, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", nil, err
	}
	defer func() { _ = file.Close() }()
	// Stat before reading: a record that is rewritten in between then looks too old, and is not trusted.
	info, err := file.Stat()
	if err != nil {
		return "", nil, err
	}
	text, err := io.ReadAll(io.LimitReader(file, maxRecord))
	return string(text), info, err
}

// actsAs tells whether a record, "USER ZONE PROXY PROXYZONE PROGRAM ADDRESS TIME", is
// that of name. The client controls the first five fields and can put spaces and line
// breaks in them, so only the start is compared: the user whose rights the connection
// has. A client that lies there only gets its own connection ended.
func (a Agents) actsAs(record, name string) bool {
	return strings.HasPrefix(record, name+" "+a.Zone+" ") || strings.HasPrefix(record, name+"#"+a.Zone+" ")
}

func gone(p *os.Process) bool { return errors.Is(p.Signal(syscall.Signal(0)), os.ErrProcessDone) }

// stop sends SIGUSR1, and then SIGKILL. On iRODS 5.0, SIGUSR1 ends an agent cleanly,
// but only while it waits on a TLS connection; SIGTERM ends none.
func stop(agents []*os.Process) (err error) {
	for _, agent := range agents {
		_ = agent.Signal(syscall.SIGUSR1) // Kill below reports the same failure
	}
	deadline := time.Now().Add(patience)
	for _, agent := range agents {
		for !gone(agent) && time.Now().Before(deadline) {
			time.Sleep(10 * time.Millisecond)
		}
		if failed := agent.Kill(); failed != nil && !errors.Is(failed, os.ErrProcessDone) {
			err = errors.Join(err, fmt.Errorf("cannot end the agent %d; run this as the iRODS service user: %w", agent.Pid, failed))
		}
	}
	return err
}
