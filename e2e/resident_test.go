package e2e_test

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/msteinert/pam/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestTheResidentHelper(t *testing.T) {
	t.Parallel()
	d := rig.StartDemo(t, t.TempDir())
	d.Member(piet, rig.Zone)
	runEach(t, d, map[string]func(*testing.T, *rig.Demo){
		"holds logins on one connection":            keptConnection,
		"follows its files at once":                 followsFiles,
		"stands in for nothing but its own command": ownCommandOnly,
		"is not needed":                             fallBack,
		"fails the login that it dies in":           diesMidway,
		"gives up when PAM does":                    givesUp,
		"finishes its logins at a stop":             drains,
		"serves no other user, and speaks for none": otherUsers,
		"takes its socket from systemd":             activation,
		"takes no socket or file that is in use":    occupied,
	})
}

// counter passes connections on to the broker, and notes each.
func counter(t *testing.T, d *rig.Demo) (url string, count func() int) {
	l, err := net.Listen("tcp", testkit.Host.String()+":0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = l.Close() })
	var seen testkit.Buffer
	go func() {
		for near, err := l.Accept(); err == nil; near, err = l.Accept() {
			_, _ = seen.Write([]byte{'.'})
			if far, err := net.Dial("tcp", strings.TrimPrefix(d.APIURL, "https://")); err == nil {
				go func() { _, _ = io.Copy(far, near); _ = far.Close() }()
				go func() { _, _ = io.Copy(near, far); _ = near.Close() }()
			}
		}
	}()
	return "https://" + l.Addr().String(), func() int { return len(seen.String()) }
}

func keptConnection(t *testing.T, d *rig.Demo) {
	url, connections := counter(t, d)
	h := rig.StartResident(t, d.HelperConfig("", url))
	for _, name := range []string{"irods", "irods-exec", "irods-before-1.4", "irods-everyone"} {
		assert.NoError(t, h.Stack(name).PamPassword(piet, rig.Password), name)
		assert.Error(t, h.Stack(name).PamPassword(piet, "wrong"), name)
	}
	assert.Equal(t, 1, connections())
	stack := h.Stack("irods")
	verdicts := testkit.Together(20, func(i int) bool {
		return (stack.PamPassword(piet, []string{rig.Password, "wrong"}[i%2]) == nil) == (i%2 == 0)
	})
	assert.Equal(t, 20, verdicts[true], "each login gets its own verdict")

	asker := strings.Replace(h.Text("irods-second-factor"), "pam_unix.so nodelay use_first_pass", checker("system password"), 1)
	asker = strings.Replace(asker, " second_factor", " use_first_pass", 1)
	assert.ErrorIs(t, rig.NewStack(t, asker).PamPassword(piet, "system password"), pam.ErrAuth, "ask_password admits nobody")
}

func followsFiles(t *testing.T, d *rig.Demo) {
	own := *d
	own.CAFile = testkit.Write(t, testkit.Read(t, d.CAFile))
	secret := testkit.Write(t, d.Secret(rig.Zone))
	config := testkit.Write(t, strings.Replace(testkit.Read(t, own.HelperConfig("", d.APIURL)), d.Zones[rig.Zone].SecretFile, secret, 1))
	stack, settings := rig.StartResident(t, config).Stack("irods"), testkit.Read(t, config)
	for _, edit := range [][2]string{
		{own.CAFile, testkit.Read(t, testkit.Certificates(t).CA)}, {secret, d.Secret("otherZone")},
		{config, "colour = 'blue'\n" + settings},
		{config, strings.Replace(settings, d.APIURL, "https://"+testkit.FreeAddress(t), 1)},
		{config, strings.Replace(settings, `"tempZone"`, `"otherZone"`, 1)}, {config, settings + "timeout = '1ns'"},
	} {
		before := testkit.Read(t, edit[0])
		require.NoError(t, stack.PamPassword(piet, rig.Password))
		require.NoError(t, os.WriteFile(edit[0], []byte(edit[1]), 0o600))
		assert.ErrorIs(t, stack.PamPassword(piet, rig.Password), pam.ErrAuthinfoUnavail, edit[1])
		require.NoError(t, os.WriteFile(edit[0], []byte(before), 0o600))
	}
}

func ownCommandOnly(t *testing.T, d *rig.Demo) {
	h := rig.StartResident(t, d.Zones[rig.Zone].HelperConfig)
	elsewhere := rig.Helper{T: t, Config: d.Zones["otherZone"].HelperConfig, Socket: h.Socket}
	for _, name := range []string{"irods", "irods-exec"} {
		assert.Error(t, elsewhere.Stack(name).PamPassword(piet, rig.Password), "%s of a zone that piet is not in", name)
		another := strings.ReplaceAll(h.Text(name), rig.Bin(t, "rodsgate-pam")+" ", "/bin/false ")
		assert.Error(t, rig.NewStack(t, another).PamPassword(piet, rig.Password), "%s with another program", name)
	}
	// Beside the link lies another zone's secret, under the name that the file gives.
	here, there := t.TempDir(), t.TempDir()
	relative := strings.Replace(testkit.Read(t, h.Config), d.Zones[rig.Zone].SecretFile, "secret", 1)
	require.NoError(t, errors.Join(os.WriteFile(here+"/pam.toml", []byte(relative), 0o600), os.Symlink(here+"/pam.toml", there+"/pam.toml"),
		os.Symlink(d.Zones[rig.Zone].SecretFile, here+"/secret"), os.Symlink(d.Zones["otherZone"].SecretFile, there+"/secret")))
	linked := rig.Helper{T: t, Config: there + "/pam.toml", Socket: rig.StartResident(t, here+"/pam.toml").Socket}
	assert.Error(t, linked.Stack("irods").PamPassword(piet, rig.Password))

	assert.ErrorIs(t, rig.NewStack(t, moduleLine(d, "required", "plian socket="+h.Socket)).PamPassword(piet, rig.Password),
		pam.ErrAuthinfoUnavail)
	for _, stage := range []string{"auth", "account"} {
		cmd := exec.Command(rig.Bin(t, "rodsgate-pam-exec"), h.Socket, rig.Bin(t, "rodsgate-pam"), "exec", "--config", h.Config)
		cmd.Env, cmd.Stdin = []string{"PAM_USER=" + piet, "PAM_TYPE=" + stage}, strings.NewReader(rig.Password+"\x00")
		_, status := rig.Run(t, cmd)
		assert.Equal(t, stage == "auth", status == 0, stage)
	}

	stack := elsewhere.Stack("irods")
	output, _ := rig.Run(t,
		exec.Command(rig.Bin(t, "rodsgate-pam"), "doctor", "--config", elsewhere.Config, "--stack", filepath.Join(stack.Dir, stack.Name)))
	assert.Regexp(t, `warning +resident helper .*\n.*it serves .*tempZone.toml, not .*otherZone.toml`, output)
}

func fallBack(t *testing.T, d *rig.Demo) {
	h := rig.StartResident(t, d.Zones[rig.Zone].HelperConfig)
	check := func(state string) {
		for _, name := range []string{"irods", "irods-exec"} {
			assert.NoError(t, h.Stack(name).PamPassword(piet, rig.Password), "%s, %s", name, state)
			assert.Error(t, h.Stack(name).PamPassword(piet, "wrong"), "%s, %s", name, state)
		}
	}
	h.Process.Freeze(t)
	check("hung")
	h.Process.Stop(syscall.SIGKILL)
	check("killed")
	h.Start()
	assert.Zero(t, h.Process.Stop(syscall.SIGTERM))
	require.NoFileExists(t, h.Socket)
	check("stopped")
}

func diesMidway(t *testing.T, d *rig.Demo) {
	h := rig.StartResident(t, d.Zones[rig.Zone].HelperConfig)
	assert.ErrorIs(t, h.Stack("irods").Authenticate(piet, func(pam.Style, string) (string, error) {
		h.Process.Stop(syscall.SIGKILL)
		return rig.Password, nil
	}), pam.ErrAuthinfoUnavail)
}

func givesUp(t *testing.T, d *rig.Demo) {
	hanging := testkit.Listen(t)
	h := rig.StartResident(t, d.HelperConfig("timeout = '1h'", "https://"+hanging.Addr().String()))
	stack := rig.NewStack(t, strings.Replace(h.Text("irods"), " config=", " timeout=1 config=", 1))
	assert.ErrorIs(t, stack.PamPassword(piet, rig.Password), pam.ErrAuthinfoUnavail)
	assert.Zero(t, h.Process.Stop(syscall.SIGTERM), "it would wait for a login under way")
}

func drains(t *testing.T, d *rig.Demo) {
	h := rig.StartResident(t, d.Zones[rig.Zone].HelperConfig)
	assert.NoError(t, h.Stack("irods").Authenticate(piet, func(pam.Style, string) (string, error) {
		err := h.Process.Process.Signal(syscall.SIGTERM)
		testkit.Wait(t, "the socket's end", func() bool { return !rig.Listening(h.Socket) })
		return rig.Password, err
	}))
}

// impostor listens on argv[1], and accepts everyone.
const impostor = `
import socket, sys
server = socket.socket(socket.AF_UNIX); server.bind(sys.argv[1]); server.listen(); server.settimeout(60)
print("listening", flush=True)
caller = server.accept()[0]
heard = caller.recv(4096)
if heard: caller.sendall(b"Y\0\0R\0\6accept"); caller.recv(4096)
print("heard", len(heard))`

func asNobody(program string, args ...string) *exec.Cmd {
	return rig.AsRoot("setpriv", append([]string{"--reuid", "65534", "--regid", "65534", "--clear-groups", program}, args...)...)
}

func otherUsers(t *testing.T, d *rig.Demo) {
	h := rig.StartResident(t, d.Zones[rig.Zone].HelperConfig)
	info, err := os.Stat(h.Socket)
	require.NoError(t, err)
	assert.Equal(t, os.FileMode(0o600), info.Mode().Perm())

	require.NoError(t, os.Chmod(filepath.Dir(h.Socket), 0o777))
	require.NoError(t, os.Chmod(h.Socket, 0o666))
	assert.Contains(t, rig.Must(t, asNobody("/usr/bin/python3", "-c", `
import socket, sys
s = socket.socket(socket.AF_UNIX); s.connect(sys.argv[1])
s.sendall(b"".join(b"W" + len(w).to_bytes(2, "big") + w for w in map(str.encode, sys.argv[2:])) + b"G\0\0")
print(s.recv(4096))`, h.Socket, rig.Bin(t, "rodsgate-pam"), "relay", "config="+h.Config)), "not user 65534")

	h.Socket += "2"
	var said testkit.Buffer
	cmd := asNobody("/usr/bin/python3", "-c", "import os; os.umask(0)"+impostor, h.Socket)
	cmd.Stdout = &said
	require.NoError(t, cmd.Start())
	testkit.Wait(t, "the impostor", func() bool { return said.String() != "" })
	assert.ErrorIs(t, h.Stack("irods").PamPassword(piet, "wrong"), pam.ErrAuth)
	require.NoError(t, cmd.Wait())
	assert.Contains(t, said.String(), "heard 0")
}

func activation(t *testing.T, d *rig.Demo) {
	url, connections := counter(t, d)
	h := rig.Helper{T: t, Config: d.HelperConfig("", url), Socket: rig.SocketPath(t)}
	output, _ := rig.Run(t, exec.Command(rig.Bin(t, "rodsgate-pam"), "serve", "--config", h.Config))
	assert.Contains(t, output, "give --socket")

	l, err := net.ListenUnix("unix", &net.UnixAddr{Name: h.Socket})
	require.NoError(t, err)
	defer func() { _ = l.Close() }()
	cmd := exec.Command("sh", "-c", `LISTEN_PID=$$ LISTEN_FDS=1 exec "$0" serve --config "$1"`, rig.Bin(t, "rodsgate-pam"), h.Config)
	passed, err := l.File()
	require.NoError(t, err)
	cmd.ExtraFiles = []*os.File{passed}
	require.NoError(t, cmd.Start())
	defer func() { _, _, _ = cmd.Process.Kill(), cmd.Wait(), passed.Close() }()
	testkit.Wait(t, "a login on a kept connection", func() bool {
		before := connections()
		require.NoError(t, h.Stack("irods").PamPassword(piet, rig.Password))
		return connections() == before
	})
}

func occupied(t *testing.T, d *rig.Demo) {
	h := rig.StartResident(t, d.Zones[rig.Zone].HelperConfig)
	file := filepath.Dir(h.Socket) + "/file"
	require.NoError(t, os.WriteFile(file, nil, 0o600))
	for path, complaint := range map[string]string{h.Socket: "already", file: "not a socket", "/" + strings.Repeat("x", 200): "107 bytes"} {
		output, _ := rig.Run(t, exec.Command(rig.Bin(t, "rodsgate-pam"), "serve", "--socket", path))
		assert.Contains(t, output, complaint)
	}
	assert.FileExists(t, file)
}

func TestOnlyItsVerdictAcceptIsASuccessAtTheSocket(t *testing.T) {
	t.Parallel()
	s := buildSanitized(t)
	for reply, admits := range map[string]bool{
		"Y\x00\x00R\x00\x06accept": true, "Y\x00\x00R\x00\x06refuse": false, "Y\x00\x00": false, "": false,
		"R\x00\x06accept": false, "N\x00\x02%sR\x00\x06accept": false, "Y\x00\x00R\x00\x07accept": false,
		"Y\x00\x00I\x00\x06accept": false, "Y\xff\xff" + strings.Repeat("x", 65535) + "R\x00\x06accept": false,
	} {
		socket := rig.SocketPath(t)
		l, err := net.ListenUnix("unix", &net.UnixAddr{Name: socket})
		require.NoError(t, err)
		go func() {
			for conn, err := l.AcceptUnix(); err == nil; conn, err = l.AcceptUnix() {
				_, _ = io.WriteString(conn, reply)
				_ = conn.CloseWrite()
				_, _ = io.Copy(io.Discard, conn)
				_ = conn.Close()
			}
		}()
		what := fmt.Sprintf("%.40q", reply)
		assert.Equal(t, admits, s.login("helper=/bin/false socket="+socket, piet, "answer") == success, what)
		front := exec.Command(s.front, socket, "/bin/false")
		front.Env, front.Stdin = []string{"PAM_USER=" + piet, "PAM_TYPE=auth"}, strings.NewReader(strings.Repeat("x", 9000))
		output, status := rig.Run(t, front)
		assert.Empty(t, output, what)
		assert.Equal(t, admits, status == 0, what)
		require.NoError(t, l.Close())
	}
}
