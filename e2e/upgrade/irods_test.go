package upgrade_test

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/msteinert/pam/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

// stack is one that the released demo wrote for tempZone, with the released module and helper.
func (s *site) stack(name string) rig.Stack { return rig.Stack{Dir: s.PAMDir, Name: name} }

func libpam(old *site) check {
	plain, regular := old.member("plain"), old.member("regular")
	token := old.SignedIn(plain).NewToken()
	_, recovery := old.SignedIn(regular).Enrol(time.Now())
	old.cli("zone", "set", rig.Zone, "--remember-days", "7")
	var laptop rig.Iinit
	require.NoError(old.T, laptop.Login(old.stack("irods"), regular, rig.Password, recovery[0]))
	require.Contains(old.T, testkit.Read(old.T, old.PAMDir+"/irods"), old.released+"/pam_rodsgate.so")

	return func(t *testing.T, s *site) {
		unspent := slices.Clone(recovery[1:])
		code := func() (next string) {
			next, unspent = unspent[0], unspent[1:]
			return next
		}
		logIn := func(t *testing.T, module, pamExec rig.Stack) {
			for stack, refusal := range map[rig.Stack]pam.Error{module: pam.ErrAuth, pamExec: pam.ErrSystem} {
				assert.NoError(t, stack.PamPassword(plain, rig.Password))
				assert.NoError(t, stack.PamPassword(plain, token))
				assert.ErrorIs(t, stack.PamPassword(plain, "wrong"), refusal)
				assert.ErrorIs(t, stack.PamPassword(regular, rig.Password), refusal)
			}
			assert.NoError(t, pamExec.PamPassword(regular, rig.Password+code()))
			remembered, unknown := rig.Iinit{Store: maps.Clone(laptop.Store)}, rig.Iinit{}
			assert.NoError(t, remembered.Login(module, regular, rig.Password))
			assert.NoError(t, unknown.Login(module, regular, rig.Password, code()))
			assert.Equal(t, []string{"Password:", "One-time code:"}, unknown.Prompts)
		}
		config := s.Zones[rig.Zone].HelperConfig
		t.Run("the released helper, started for each login", func(t *testing.T) { logIn(t, s.stack("irods"), s.stack("irods-exec")) })
		t.Run("the released helper, resident", func(t *testing.T) {
			helper, socket := s.released+"/rodsgate-pam", s.Dir+"/pam.sock"
			resident := testkit.Start(t, helper, "serve", "--config", config, "--socket", socket)
			resident.Await(t, "the resident helper listens", func() bool { return rig.Listening(socket) })
			// Or a stack could start a helper of its own, and nobody would notice.
			require.NoError(t, os.Chmod(helper, 0o644))
			t.Cleanup(func() { require.NoError(t, os.Chmod(helper, 0o755)) })
			logIn(t, s.stack("irods"), s.stack("irods-exec"))
		})
		t.Run("the new helper, with the released settings", func(t *testing.T) {
			helper := rig.Helper{T: t, Config: config}
			logIn(t, helper.Stack("irods"), helper.Stack("irods-exec"))
		})
	}
}

// iadmin notes whose logins it is told to end.
const iadmin = `#!/bin/sh
[ "$2" = rpp ] && echo "${3%#*}" >>"${0%/*}/ended"
`

// workOff runs the released job from a cursor until it has come to a name, as the feed
// holds its latest entries back for a moment. It returns whose logins ended, and the new cursor.
func (s *site) workOff(zone, cursor, last string) (ended []string, next string) {
	dir := s.T.TempDir()
	config := fmt.Sprintf("urls = [%q]\nca_file = %q\nzone = %q\nsecret_file = 'secret'\ncursor_file = 'cursor'\n", s.APIURL, s.CAFile, zone)
	for name, text := range map[string]string{"iadmin": iadmin, "pam.toml": config, "secret": s.secrets[zone], "cursor": cursor, "ended": ""} {
		require.NoError(s.T, os.WriteFile(dir+"/"+name, []byte(text), 0o700))
	}
	testkit.Wait(s.T, last+" in the feed of "+zone, func() bool {
		job := exec.Command(s.released+"/rodsgate-pam", "sync", "--config", dir+"/pam.toml")
		job.Env = []string{"PATH=" + dir}
		rig.Must(s.T, job)
		ended = strings.Fields(testkit.Read(s.T, dir+"/ended"))
		return slices.Contains(ended, last)
	})
	return ended, testkit.Read(s.T, dir+"/cursor")
}

// feeds has two zones. The feed of "second" goes on from that of a deleted zone of its name.
func feeds(old *site) check {
	both := []string{"first", "second"}
	old.createZone("second")
	former := old.member("former", "second")
	old.cli("user", "remove", former, "--zone", "second")
	old.cli("zone", "delete", "second")
	old.createZone("first")
	old.createZone("second")
	done, pending, later := old.member("done", both...), old.member("pending", both...), old.member("later", both...)
	old.cli("user", "suspend", done)
	cursors := map[string]string{}
	for _, zone := range both {
		_, cursors[zone] = old.workOff(zone, "0", done)
		old.expect(accepted, zone, strings.ToUpper(later), rig.Password)
	}
	old.cli("user", "suspend", pending)

	return func(t *testing.T, s *site) {
		s.cli("user", "suspend", later)
		for zone, cursor := range cursors {
			ended, _ := s.workOff(zone, cursor, later)
			assert.Equal(t, []string{pending, strings.ToUpper(later), later}, ended, zone)
		}
	}
}
