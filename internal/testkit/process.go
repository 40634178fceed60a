// Package testkit gives tests the real parts that they run against: a web
// client, Chromium, a mailbox, and SMTP, LDAP, RADIUS and OIDC servers, all on
// loopback. A part that is not installed fails the test.
package testkit

import (
	"bytes"
	"crypto/tls"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/internal/localca"
	"github.com/rodsgate/rodsgate/internal/textfile"
)

// Root is the repository's folder.
func Root(t testing.TB) string {
	dir, err := os.Getwd()
	require.NoError(t, err)
	for ; dir != "/"; dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			break
		}
	}
	return dir
}

// Write puts text in a new temporary file.
func Write(t testing.TB, text string) string {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// Read returns a file's text.
func Read(t testing.TB, path string) string {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(text)
}

// Slow skips a test under go test -short, which is for everyday use. CI runs all.
func Slow(t testing.TB, needs string) {
	t.Helper()
	if testing.Short() {
		t.Skip("-short leaves out tests that need", needs)
	}
}

// Wait polls until done, and fails the test after a generous while.
func Wait(t testing.TB, what string, done func() bool) {
	t.Helper()
	for end := time.Now().Add(3 * time.Minute); !done(); time.Sleep(20 * time.Millisecond) {
		require.True(t, time.Now().Before(end), "waited in vain for %s", what)
	}
}

// Together runs work n times at once, and counts each result.
func Together[R comparable](n int, work func(i int) R) map[R]int {
	var group sync.WaitGroup
	results, start := make([]R, n), make(chan struct{})
	for i := range n {
		group.Go(func() {
			<-start
			results[i] = work(i)
		})
	}
	close(start)
	group.Wait()
	counts := map[R]int{}
	for _, r := range results {
		counts[r]++
	}
	return counts
}

// Listen opens a loopback port until the test ends. Left alone, it is a server that hangs.
func Listen(t testing.TB) net.Listener {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = l.Close() })
	return l
}

// FreeAddress is a loopback address on which nothing listens. Its host is its
// own, so that no other test's server or client can take the port meanwhile.
// None is given twice, though the kernel may offer a closed port again.
func FreeAddress(t testing.TB) string {
	for {
		l, err := net.Listen("tcp", Host.String()+":0")
		require.NoError(t, err)
		require.NoError(t, l.Close())
		if _, given := givenAddresses.LoadOrStore(l.Addr().String(), true); !given {
			return l.Addr().String()
		}
	}
}

var givenAddresses sync.Map

// Host is this test process's own loopback address.
var Host = net.IPv4(127, 1+byte(os.Getpid()>>16), byte(os.Getpid()>>8), byte(os.Getpid()))

// Certificates makes a CA and a certificate for loopback.
func Certificates(t testing.TB) localca.Files {
	files := localca.In(t.TempDir())
	require.NoError(t, files.Create(Host))
	return files
}

// ServerTLS serves with a certificate.
func ServerTLS(t testing.TB, files localca.Files) *tls.Config {
	pair, err := tls.LoadX509KeyPair(files.Cert, files.Key)
	require.NoError(t, err)
	return &tls.Config{Certificates: []tls.Certificate{pair}}
}

// ClientTLS trusts one CA.
func ClientTLS(t testing.TB, caFile string) *tls.Config {
	roots, err := textfile.Roots(caFile)
	require.NoError(t, err)
	return &tls.Config{RootCAs: roots}
}

// Buffer collects output from several goroutines.
type Buffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *Buffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *Buffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

// Process is a program that runs until the test ends.
type Process struct {
	*exec.Cmd
	Output Buffer
	exited chan struct{}
}

// Start runs a program.
func Start(t testing.TB, program string, args ...string) *Process {
	p := &Process{Cmd: exec.Command(Program(t, program), args...), exited: make(chan struct{})}
	p.Stdout, p.Stderr = &p.Output, &p.Output
	require.NoError(t, p.Start())
	go func() {
		_ = p.Wait()
		close(p.exited)
	}()
	t.Cleanup(func() {
		p.Stop(syscall.SIGTERM)
		if output := p.Output.String(); t.Failed() {
			t.Logf("%s said:\n%s", program, output[max(0, len(output)-4000):])
		}
	})
	return p
}

// Await waits for a condition, and fails at once if the program ends first.
func (p *Process) Await(t testing.TB, what string, done func() bool) {
	t.Helper()
	Wait(t, what, func() bool {
		select {
		case <-p.exited:
			t.Fatalf("%s ended before %s", p.Path, what)
		default:
		}
		return done()
	})
}

// AwaitPort waits until the program takes connections at a TCP address.
func (p *Process) AwaitPort(t testing.TB, address string) {
	t.Helper()
	p.Await(t, address+" takes connections", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
}

// Freeze makes the program hang. It waits for every thread, as on a busy machine
// one may work on for a while after the signal.
func (p *Process) Freeze(t testing.TB) {
	require.NoError(t, p.Process.Signal(syscall.SIGSTOP))
	p.Await(t, "all its threads stand still", func() bool {
		threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/status", p.Process.Pid))
		return !slices.ContainsFunc(threads, func(thread string) bool {
			status, _ := os.ReadFile(thread)
			return !bytes.Contains(status, []byte("(stopped)"))
		})
	})
}

// Stop sends a signal, and returns the exit status.
func (p *Process) Stop(signal syscall.Signal) int {
	_ = p.Process.Signal(signal) // it may have ended
	<-p.exited
	return p.ProcessState.ExitCode()
}

// Children lists the live processes of a parent whose command line starts with name.
func Children(parent int, name string) (pids []int) {
	folders, _ := filepath.Glob("/proc/[0-9]*")
	for _, folder := range folders {
		status, _ := os.ReadFile(folder + "/status") // it may have ended
		command, _ := os.ReadFile(folder + "/cmdline")
		if bytes.Contains(status, fmt.Appendf(nil, "\nPPid:\t%d\n", parent)) && bytes.HasPrefix(command, []byte(name+"\x00")) {
			pid, _ := strconv.Atoi(filepath.Base(folder))
			pids = append(pids, pid)
		}
	}
	return pids
}

// Program finds the first of several programs, also among the administrator's.
func Program(t testing.TB, names ...string) string {
	for _, name := range names {
		for _, candidate := range []string{name, "/usr/sbin/" + name} {
			if path, err := exec.LookPath(candidate); err == nil {
				return path
			}
		}
	}
	t.Fatalf("%v is not installed or not built; make test sees to that", names)
	return ""
}
