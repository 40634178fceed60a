package setup

import (
	"os"
	"os/user"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/pamhelper/internal/server"
	"github.com/rodsgate/rodsgate/pamhelper/internal/settings"
)

// systemctl keeps a file for each enabled unit, and cannot enable one that has a file UNIT.masked.
const systemctl = `#!/bin/sh
cd "$(dirname "$0")"
verb=$1; shift
[ "$verb" = is-enabled ] && exec test -e "$1"
[ "$1" = --now ] && shift || exit 64
for unit; do
	[ ! -e "$unit.masked" ] || { echo "$unit is masked"; exit 1; }
	if [ "$verb" = enable ]; then touch "$unit"; else rm "$unit"; fi
done
`

func TestOnlyTheUnitsThatSetupStartedAreStoppedAgain(t *testing.T) {
	for _, c := range []struct {
		had     string
		planned []string
		fails   bool
	}{
		{"other.service", []string{socketUnit, followUnit}, false},
		{socketUnit, []string{followUnit}, false},
		{timerUnit, []string{socketUnit}, false},
		{followUnit + ".masked", []string{socketUnit, followUnit}, true},
	} {
		dir := t.TempDir()
		require.NoError(t, os.WriteFile(filepath.Join(dir, "systemctl"), []byte(systemctl), 0o700))
		require.NoError(t, os.WriteFile(filepath.Join(dir, c.had), nil, 0o600))
		s := &session{
			Options: Options{ConfigFile: settings.DefaultFile}, units: systemd(filepath.Join(dir, "systemctl")),
			irods: &server.Server{Provider: true, Account: &user.User{Username: "irods"}},
		}
		var first, second plan
		s.planUnits(t.Context(), &first)
		assert.Equal(t, c.planned, first.units)

		err := s.carryOut(t.Context(), &first)
		s.planUnits(t.Context(), &second)
		assert.Equal(t, c.fails, err != nil, err)
		assert.Equal(t, !c.fails, second.empty())

		require.NoError(t, s.putBack(t.Context(), &first))
		left, err := filepath.Glob(dir + "/*.*")
		require.NoError(t, err)
		assert.Equal(t, []string{filepath.Join(dir, c.had)}, left)
	}
}
