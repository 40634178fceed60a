package cluster

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
)

// inherited is the cluster's folder as the server sees it. Passing it as an
// open descriptor lets the server's user reach it below a folder, such as
// root's home, which that user may not enter.
const inherited = "/proc/self/fd/3"

// packaged lists the copies of a program in the folders of Debian's packages and of postgresql.org's rpms.
func packaged(name, versionPattern string) (found []string) {
	for _, pattern := range []string{"/usr/lib/postgresql/%s/bin/%s", "/usr/pgsql-%s/bin/%s"} {
		more, _ := filepath.Glob(fmt.Sprintf(pattern, versionPattern, name))
		found = append(found, more...)
	}
	return found
}

const anyVersion = "[1-9][0-9]"

// Copies lists every installed copy of one of PostgreSQL's programs.
func Copies(name string) []string {
	found := packaged(name, anyVersion)
	if path, err := exec.LookPath(name); err == nil {
		found = append(found, path)
	}
	return found
}

// Program finds one of PostgreSQL's programs: of the major version given, or
// the newest if that is empty.
func Program(name, version string) (string, error) {
	if found := packaged(name, cmp.Or(version, anyVersion)); len(found) > 0 {
		return slices.Max(found), nil
	}
	path, err := exec.LookPath(name)
	if err != nil {
		return "", fmt.Errorf("%s is not installed; install the PostgreSQL server or set database_url",
			strings.TrimSpace("PostgreSQL "+version))
	}
	return path, nil
}

func (c *Cluster) version() string {
	text, _ := os.ReadFile(filepath.Join(c.dir, "data", "PG_VERSION"))
	return strings.TrimSpace(string(text))
}

// initialise makes the data folder under another name first, so that an
// interrupted run leaves no half-made cluster.
func (c *Cluster) initialise() error {
	if c.version() != "" {
		return nil
	}
	fresh := filepath.Join(c.dir, "data.new")
	if err := os.RemoveAll(fresh); err != nil {
		return err
	}
	exited, err := c.run("initdb", "-D", inherited+"/data.new", "-U", "rodsgate", "-A", "trust", "-E", "UTF8", "--locale=C.UTF-8")
	if err != nil {
		return err
	}
	if err := <-exited; err != nil {
		return fmt.Errorf("initdb: %w: %s", err, c.logTail())
	}
	return os.Rename(fresh, filepath.Join(c.dir, "data"))
}

func (c *Cluster) start() (<-chan error, error) {
	sockets := c.socketDir
	if sockets == c.dir {
		sockets = inherited
	}
	return c.run("postgres", "-D", inherited+"/data", "-k", sockets, "-p", "5432",
		"-c", "listen_addresses=", "-c", "log_checkpoints=off", "-c", "log_error_verbosity=terse")
}

func (c *Cluster) run(name string, args ...string) (<-chan error, error) {
	program, err := Program(name, c.version())
	if err != nil {
		return nil, err
	}
	dir, dirErr := os.Open(c.dir)
	log, logErr := c.openFile("server.log")
	defer func() { _, _ = dir.Close(), log.Close() }()
	if err := errors.Join(dirErr, logErr); err != nil {
		return nil, err
	}
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Env = "/", []string{"PATH=/usr/bin:/bin"}
	cmd.Stdout, cmd.Stderr, cmd.ExtraFiles = log, log, []*os.File{dir}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Credential: c.owner}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	exited := make(chan error, 1)
	go func() { exited <- cmd.Wait() }()
	return exited, nil
}

func (c *Cluster) logTail() string {
	text, _ := os.ReadFile(filepath.Join(c.dir, "server.log"))
	lines := strings.Split(strings.TrimSpace(string(text)), "\n")
	return strings.Join(lines[max(0, len(lines)-4):], "\n")
}
