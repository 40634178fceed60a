package demo

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"

	pamd "github.com/rodsgate/rodsgate/pam.d"
)

func places(m Manifest) pamd.Places {
	return pamd.Places{
		Module: beside("pam_rodsgate.so", "pam_rodsgate.so"), Helper: beside("rodsgate-pam", "/usr/bin/rodsgate-pam"),
		Config: m.Zones[sampleZone].HelperConfig,
	}
}

// writeStacks makes the PAM stacks. Without a socket they start a helper for each login.
func writeStacks(m Manifest, socket string) error {
	err := os.MkdirAll(m.PAMDir, 0o755)
	for _, name := range []string{"irods", "irods-exec"} {
		stack, stackErr := pamd.LocaliseResident(name, places(m), socket)
		err = errors.Join(err, stackErr, os.WriteFile(filepath.Join(m.PAMDir, name), []byte(stack), 0o644))
	}
	return err
}

// startHelper runs the resident helper, as an iRODS server would, and waits for it to listen.
func startHelper(p pamd.Places, socket string) (stop func(), err error) {
	if _, err := os.Stat(p.Helper + "-exec"); err != nil {
		return nil, err
	}
	cmd := exec.Command(p.Helper, "serve", "--config", p.Config, "--socket", socket)
	cmd.Stderr, cmd.SysProcAttr = os.Stderr, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	ended := make(chan *os.ProcessState, 1)
	go func() {
		_ = cmd.Wait()
		ended <- cmd.ProcessState
	}()
	for {
		select {
		case state := <-ended:
			return nil, fmt.Errorf("%s ended: %s", p.Helper, state)
		case <-time.After(10 * time.Millisecond):
		}
		if conn, err := net.Dial("unix", socket); err == nil {
			_ = conn.Close()
			break
		}
	}
	// The broker has stopped by then, so no login could finish.
	return func() {
		_ = cmd.Process.Kill()
		<-ended
		_ = os.Remove(socket)
	}, nil
}

// beside finds a file that was built along with this program, or else falls
// back on the installed one.
func beside(name, installed string) string {
	self, _ := os.Executable()
	path := filepath.Join(filepath.Dir(self), name)
	if _, err := os.Stat(path); err != nil {
		return installed
	}
	return path
}
