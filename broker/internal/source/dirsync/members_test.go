package dirsync_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

const ada = "ada@uni.example"

// withRule grants a zone to all whose employeeType is staff.
func withRule(zone string) func(*config.Config) {
	return func(c *config.Config) {
		c.Authorities = slices.Clone(c.Authorities)
		c.Authorities[0].LDAP.GroupsAttribute = "employeeType"
		c.Authorities[0].Rules = []config.Rule{{Group: "staff", Zone: zone}}
	}
}

func TestSomeoneWhoAskedForAccessBeforeTheRunBecomesAMember(t *testing.T) {
	b, _ := start(t, "unlimited")
	b.Policy(bt.Zone, func(z *zone.Zone) { z.Admission = zone.OnApproval })
	require.False(t, b.Admits(ada, "ada-secret"))
	require.Equal(t, 1, b.Count("memberships WHERE awaiting_approval"))
	assert.Equal(t, []string{ada}, sync(b, false).Updated.First)
	assert.True(t, b.Admits(ada, "ada-secret"))
}

func TestSomeoneWhoIsListedKeepsTheZoneWhenARuleNoLongerGrantsIt(t *testing.T) {
	b, _ := start(t, "unlimited")
	ruled := b.Replica(withRule(bt.Zone))
	require.True(t, ruled.Admits(ada, "ada-secret"))
	sync(ruled, false)
	sync(b, false)
	assert.Empty(t, b.Revoked(bt.Zone))
}

func TestARuleForAZoneThatDoesNotExistUpdatesNobody(t *testing.T) {
	b, _ := start(t, "unlimited")
	b = b.Replica(withRule("noSuchZone"))
	require.Equal(t, 12, sync(b, false).Added.Count)
	assert.Zero(t, sync(b, true).Updated.Count)
	assert.Zero(t, sync(b, false).Updated.Count)
}

func TestSuspendingASelectionOutlastsTheDirectorysOwnSuspension(t *testing.T) {
	for _, zone := range []string{"", bt.Zone} {
		b, slapd := start(t, "unlimited")
		sync(b, false)
		slapd.Set("ada", "employeeType", "alumna")
		sync(b, false)
		_, err := b.Admin.DoBatch(t.Context(), bt.Operator, "suspend", []string{ada}, admin.Values{"zone": {zone}})
		require.NoError(t, err)
		slapd.Set("ada", "employeeType", "staff")
		sync(b, false)
		assert.False(t, b.Admits(ada, "ada-secret"), zone)
	}
}
