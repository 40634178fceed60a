package login_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

func TestAnActivationSignsInOnlyItsOwnAccountAsItWasAndOnlyOnTheSite(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	activated, err := account.ByName(t.Context(), b.DB, b.Member(piet))
	require.NoError(t, err)
	zones, err := zone.List(t.Context(), b.DB)
	require.NoError(t, err)
	admits := func(name string, zones ...zone.Zone) bool {
		result, err := b.Logins.Step(t.Context(), login.Attempt{Door: audit.Site, Name: name, Zones: zones, Activated: activated})
		require.NoError(t, err)
		return result.Accepted()
	}
	assert.True(t, admits(piet))
	assert.False(t, admits(piet, zones...))
	assert.False(t, admits(b.Member("other@partner.example")))
	b.Do("sign-out", piet, bt.Input{})
	assert.False(t, admits(piet))
}
