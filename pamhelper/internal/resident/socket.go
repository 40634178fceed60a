package resident

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"syscall"
	"time"

	"github.com/rodsgate/rodsgate/pamhelper/internal/relay"
)

// maxPath is what fits in a socket's address.
const maxPath = 107

// Listen makes a socket that only its owner can use. For an empty path it
// takes the one that systemd has passed.
func Listen(path string) (*net.UnixListener, error) {
	if path == "" {
		return inherit()
	}
	if len(path) > maxPath {
		return nil, fmt.Errorf("a socket's path may have %d bytes, and %s is longer", maxPath, path)
	}
	if info, err := os.Lstat(path); err == nil {
		conn, err := net.Dial("unix", path)
		if err == nil {
			return nil, errors.Join(fmt.Errorf("something listens on %s already", path), conn.Close())
		}
		if info.Mode().Type() != os.ModeSocket || !errors.Is(err, syscall.ECONNREFUSED) {
			return nil, fmt.Errorf("%s exists, and is not a socket left behind", path)
		}
		if err := os.Remove(path); err != nil {
			return nil, err
		}
	}
	defer syscall.Umask(syscall.Umask(0o177))
	return net.ListenUnix("unix", &net.UnixAddr{Name: path})
}

func inherit() (*net.UnixListener, error) {
	if os.Getenv("LISTEN_PID") != strconv.Itoa(os.Getpid()) || os.Getenv("LISTEN_FDS") != "1" {
		return nil, errors.New("give --socket, or let systemd start this: systemctl enable --now rodsgate-pam.socket")
	}
	file := os.NewFile(3, "systemd's socket")
	l, err := net.FileListener(file)
	if err := errors.Join(err, file.Close()); err != nil {
		return nil, err
	}
	if unix, ok := l.(*net.UnixListener); ok {
		return unix, nil
	}
	return nil, fmt.Errorf("systemd passed %s, which is no Unix socket", l.Addr())
}

// checkPeer fails unless the other end runs as root or as our own user. In the service
// this backs up the socket's file mode, because a caller gets the use of the zone's
// secret.
func checkPeer(conn *net.UnixConn) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	var peer *syscall.Ucred
	var peerErr error
	err = raw.Control(func(fd uintptr) {
		peer, peerErr = syscall.GetsockoptUcred(int(fd), syscall.SOL_SOCKET, syscall.SO_PEERCRED)
	})
	if err := errors.Join(err, peerErr); err != nil {
		return err
	}
	if peer.Uid != 0 && int(peer.Uid) != os.Geteuid() {
		return fmt.Errorf("the other end must be root or this user, not user %d", peer.Uid)
	}
	return nil
}

// Probe returns why the service at path would not handle a command, or nil if it would.
func Probe(path string, command []string) error {
	if !filepath.IsAbs(path) {
		return errors.New("the path is not absolute")
	}
	conn, err := net.DialUnix("unix", nil, &net.UnixAddr{Name: path})
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	if err := checkPeer(conn); err != nil {
		return err
	}
	return errors.Join(conn.SetDeadline(time.Now().Add(3*time.Second)), relay.Offer(conn, command))
}
