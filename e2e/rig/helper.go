package rig

import (
	"net"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/internal/testkit"
	pamd "github.com/rodsgate/rodsgate/pam.d"
)

// Helper is the iRODS side of one settings file.
type Helper struct {
	T      testing.TB
	Config string
	// These are set if a resident helper runs.
	Socket  string
	Process *testkit.Process
}

// StartResident runs a resident helper.
func StartResident(t testing.TB, config string) *Helper {
	h := &Helper{T: t, Config: config, Socket: SocketPath(t)}
	h.Start()
	return h
}

// SocketPath is short enough for a socket, which a path with the test's name may not be.
func SocketPath(t testing.TB) string {
	dir, err := os.MkdirTemp("/tmp", "rodsgate-test-")
	require.NoError(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return filepath.Join(dir, "pam.sock")
}

// Start runs the resident helper, and waits for it to listen.
func (h *Helper) Start() {
	h.Process = testkit.Start(h.T, Bin(h.T, "rodsgate-pam"), "serve", "--config", h.Config, "--socket", h.Socket)
	h.Process.Await(h.T, "the resident helper listens", func() bool { return Listening(h.Socket) })
}

// Listening tells whether a socket takes connections.
func Listening(socket string) bool {
	conn, err := net.Dial("unix", socket)
	return err == nil && conn.Close() == nil
}

// Text is a stack from pam.d.
func (h *Helper) Text(name string) string {
	places := pamd.Places{Module: Bin(h.T, "pam_rodsgate.so"), Helper: Bin(h.T, "rodsgate-pam"), Config: h.Config}
	stack, err := pamd.LocaliseResident(name, places, h.Socket)
	require.NoError(h.T, err)
	return stack
}

// Stack is Text in a service file.
func (h *Helper) Stack(name string) Stack { return NewStack(h.T, h.Text(name)) }

// Shipped is a stack from pam.d that starts a helper for each login.
func Shipped(t testing.TB, name, helperConfig string) string {
	return (&Helper{T: t, Config: helperConfig}).Text(name)
}
