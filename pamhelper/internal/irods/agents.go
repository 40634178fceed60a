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
	// patience is what an agent gets to end by itself.
	patience = 300 * time.Millisecond
	// slack allows for the coarse clocks behind a process's start and a file's time.
	slack = 100 * time.Millisecond
	// maxRecord is well beyond the names at the start of a record.
	maxRecord = 1024
)

// Agents are the processes of this machine's iRODS server, one for each connection.
//
// Each agent writes a record into Dir, under its process ID. ips prints the same
// records, but those of the catalog provider, whose IDs mean nothing on another
// machine; and it leaves out a client that has put a space in its program's name.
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
		if err = errors.Join(err, failed); agent != nil {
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
	// The handle comes before the checks. It is a pidfd, so it never reaches a
	// process that takes the ID over after them.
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
	case gone(held), err == nil && (p.zombie || !p.isIRODS()): // a record left behind
		return nil, nil
	case err != nil:
		return nil, fmt.Errorf("cannot see the agent %d; run this as the iRODS service user, without ProtectProc: %w", pid, err)
	case p.uid != file.Sys().(*syscall.Stat_t).Uid, p.started.After(file.ModTime().Add(slack)), !p.isAgent():
		return nil, fmt.Errorf("process %d is listed in %s, but cannot be verified to be their agent, and was left alone", pid, a.Dir)
	}
	return held, nil
}

func readRecord(path string) (string, fs.FileInfo, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", nil, err
	}
	defer func() { _ = file.Close() }()
	// In this order, a record that is written anew meanwhile looks too old for its process.
	info, err := file.Stat()
	if err != nil {
		return "", nil, err
	}
	text, err := io.ReadAll(io.LimitReader(file, maxRecord))
	return string(text), info, err
}

// actsAs reads "USER ZONE PROXY PROXYZONE PROGRAM ADDRESS TIME". The client
// chooses the first five, spaces and line breaks too, so only the start counts:
// the user whose rights the connection has. Who lies there ends their own connection.
func (a Agents) actsAs(record, name string) bool {
	return strings.HasPrefix(record, name+" "+a.Zone+" ") || strings.HasPrefix(record, name+"#"+a.Zone+" ")
}

func gone(p *os.Process) bool { return errors.Is(p.Signal(syscall.Signal(0)), os.ErrProcessDone) }

// stop sends SIGUSR1, and then SIGKILL. On iRODS 5.0 the first ends an agent
// tidily, but only one that is waiting on a TLS connection; SIGTERM ends none.
func stop(agents []*os.Process) (err error) {
	for _, agent := range agents {
		_ = agent.Signal(syscall.SIGUSR1) // what fails here fails again below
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
