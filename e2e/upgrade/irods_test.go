package upgrade_test

import (
	"maps"
	"os"
	"slices"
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
	require.Len(old.T, laptop.Prompts, 2)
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
			assert.Equal(t, laptop.Prompts, unknown.Prompts)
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
