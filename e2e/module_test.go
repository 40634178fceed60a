package e2e_test

import (
	"fmt"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/msteinert/pam/v2"
	"github.com/stretchr/testify/assert"

	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

// sanitized is the module and a host, built with the address and
// undefined-behaviour sanitizers. Whatever those find fails the test.
type sanitized struct {
	t      *testing.T
	host   rig.Host
	module string
	front  string // rodsgate-pam-exec
}

func buildSanitized(t *testing.T) sanitized {
	flags := []string{"-g", "-O1", "-DAWKWARD", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"}
	s := sanitized{t, rig.BuildHost(t, flags...), t.TempDir() + "/module.so", t.TempDir() + "/front"}
	rig.Must(t, exec.Command("cc", append(flags, "-o", s.front, "../pamhelper/module/rodsgate-pam-exec.c")...))
	rig.Must(t, exec.Command("cc", append(flags, "-o", s.module, "-shared", "-fPIC", "../pamhelper/module/pam_rodsgate.c", "-lpam")...))
	return s
}

func (s sanitized) login(options, user, answer string) pam.Error {
	s.t.Helper()
	result, _ := s.host.Login(rig.NewStack(s.t, "auth required "+s.module+" "+options+"\n"), user, answer)
	return result
}

// with logs in with a shell script for a helper. It first takes the module's opening frame.
func (s sanitized) with(script string) pam.Error {
	s.t.Helper()
	helper := filepath.Join(s.t.TempDir(), "helper")
	rig.WriteScript(s.t, helper, "#!/bin/sh\nhead -c 7 <&3 >/dev/null\n"+script+"\n")
	return s.login("timeout=2 helper="+helper, "piet", "answer")
}

const (
	success pam.Error = 0
	accept            = `printf 'R\0\6accept' >&3`
)

func TestOnlyAVerdictAndStatusZeroTogetherAreASuccess(t *testing.T) {
	t.Parallel()
	s := buildSanitized(t)
	assert.Equal(t, success, s.with(accept))
	assert.Equal(t, pam.ErrAuth, s.with(`printf 'R\0\6refuse' >&3`))
	assert.NotEqual(t, success, s.with(`printf 'R\0\4pass' >&3`), "ask_password alone admits nobody")
	for what, script := range map[string]string{
		"no verdict":           "exit 0",
		"status 1":             accept + "; exit 1",
		"a crash":              accept + "; kill -SEGV $$",
		"a hang":               "exec sleep 600",
		"a hang afterwards":    accept + "; exec sleep 600",
		"another word":         `printf 'R\0\10accepted' >&3`,
		"a NUL in the verdict": `printf 'R\0\10accept\0x' >&3`,
		"half a frame":         `printf 'R\0\7accept' >&3`,
		"an oversized frame":   `{ printf 'I\377\377'; head -c 65535 /dev/zero | tr '\0' x; } >&3;` + accept,
		"an unknown frame":     `printf 'X\0\0' >&3;` + accept,
		"messages without end": `while printf 'I\0\1x' >&3; do :; done`,
		"a verdict on stdout":  `printf 'R\0\6accept'`,
	} {
		assert.Equal(t, pam.ErrAuthinfoUnavail, s.with(script), what)
	}
	for _, options := range []string{"helper=/no/such/helper", "helper=true", "timeout=soon", strings.Repeat("plain ", 17)} {
		assert.Equal(t, pam.ErrAuthinfoUnavail, s.login(options, "piet", "answer"), options)
	}
}

func TestTheHelperInheritsNothingOfTheHost(t *testing.T) {
	t.Parallel()
	s := buildSanitized(t)
	assert.Equal(t, success,
		s.with(`echo noise; echo noise >&2; [ -z "$HOSTS_OWN" ] && ! read -r line && [ ! -e /proc/self/fd/9 ] && `+accept))
}

func TestRandomFramesNeitherUpsetTheSanitizersNorGetIn(t *testing.T) {
	t.Parallel()
	s := buildSanitized(t)
	random := rand.New(rand.NewPCG(1247, 0))
	for range 100 {
		var wire []byte
		for range random.IntN(6) {
			size := []int{0, 1, 6, 255, 8191, 8192, 8193}[random.IntN(7)]
			wire = append(wire, "HVIETRA\x00"[random.IntN(8)], byte(size>>8), byte(size))
			for range max(0, size-random.IntN(8)/7) {
				wire = append(wire, "%sn{a\xff"[random.IntN(6)])
			}
		}
		assert.NotEqual(t, success, s.with("cat "+testkit.Write(t, string(wire))+" >&3"))
	}
}

func TestAWholeLoginUnderTheSanitizers(t *testing.T) {
	t.Parallel()
	s, d := buildSanitized(t), rig.StartDemo(t, t.TempDir())
	code, _ := d.Enrolled(piet, rig.Zone)
	options := fmt.Sprintf("helper=%s config=%s", rig.Bin(t, "rodsgate-pam"), d.Zones[rig.Zone].HelperConfig)
	assert.Equal(t, pam.ErrAuth, s.login(options, piet, rig.Password))
	assert.Equal(t, pam.ErrAuth, s.login(options, piet, strings.Repeat("x", 9000)))
	assert.Equal(t, success, s.login(options, piet, rig.Password+code))
}
