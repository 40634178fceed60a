package admin_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

// changes takes an action with --if-needed, and tells whether it changed anything.
func changes(b *bt.Broker, action, name string, in admin.Input) bool {
	b.T.Helper()
	in.IfNeeded = true
	done, err := b.Admin.Do(b.T.Context(), bt.Operator, action, name, in)
	require.NoError(b.T, err)
	return done.Changed
}

func TestRevokingIfNeededTakesTheTokenOfAZoneThatTheServiceHasLeft(t *testing.T) {
	b, token := withSequencer(t)
	b.Do("create-service", sequencer, admin.Input{Zone: bt.Other})
	b.Do("remove", sequencer, admin.Input{Zone: bt.Zone})
	in := admin.Input{Zone: bt.Zone, Name: "run"}
	assert.True(t, changes(b, "revoke-token", sequencer, in))
	assert.False(t, changes(b, "revoke-token", sequencer, in))
	b.Do("create-service", sequencer, admin.Input{Zone: bt.Zone})
	assert.False(t, b.Admits(sequencer, token))
}
