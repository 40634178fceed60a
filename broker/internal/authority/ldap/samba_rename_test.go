package ldap_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

const king = "a.king@uni.example"

func asDefault(c *config.Config) { c.DefaultAuthority = "staff" }

func explain(b *bt.Broker, name string) string { return explainTo(b, bt.Operator, name) }

// explainTo is the verdict for the first zone: "can log in", or the first obstacle.
func explainTo(b *bt.Broker, caller admin.Caller, name string) string {
	e, err := b.Admin.Explain(b.T.Context(), caller, name)
	require.NoError(b.T, err)
	if e.Zones[0].CanLogIn {
		return "can log in"
	}
	return fmt.Sprint(e.Zones[0].Obstacles[0].Fact, ". ", e.Zones[0].Obstacles[0].Remedy)
}

func (dc controller) rename(t *testing.T) {
	b := dc.synchronised(t, "ada", "bob")
	token := tokenOf(b, "ada")
	for name, remedy := range map[string]string{"ada@elsewhere.example": "Add its domain", "o'ada@uni.example": "iRODS cannot hold"} {
		dc.Set(t, dc.DN("ada"), "userPrincipalName", name)
		assert.Contains(t, explain(b, ada), remedy)
	}
	dc.Set(t, dc.DN("ada"), "userPrincipalName", king)
	dc.Set(t, dc.DN("bob"), "userPrincipalName", "Bob@UNI.example")
	for range 2 {
		report := sync(b)
		assert.Equal(t, []string{ada + ": now " + king}, report.Renamed.First, "until the account is renamed")
		assert.Zero(t, report.Added.Count+report.Suspended.Count)
	}
	for _, name := range []string{ada, king} {
		assert.False(t, b.Admits(name, "ada-secret"))
		assert.Contains(t, explain(b, name), "rodsgate user rename "+ada+" --new-name "+king)
	}
	assert.True(t, b.Admits(ada, token))

	b.Add(king, bt.Other)
	assert.Contains(t, explain(b, king), "Delete the account "+king)
	assert.NotContains(t, explainTo(b, admin.Caller{Zones: []string{bt.Other}}, king), ada, "an account of other zones")
	b.Do("delete", king, bt.Input{})
	assert.Zero(t, b.Count("sync_runs WHERE report::text LIKE '%a.king%'"), "erasing a name reaches the log")

	b.Do("rename", ada, bt.Input{NewName: king})
	assert.Equal(t, "can log in", explain(b, king))
	assert.True(t, b.Admits(king, "ada-secret"))
	assert.Zero(t, sync(b).Renamed.Count)
}

func (dc controller) nameReused(t *testing.T) {
	b := dc.synchronised(t, "ada")
	dc.Set(t, dc.DN("ada"), "userPrincipalName", king)
	dc.Set(t, dc.DN("ada"), "sAMAccountName", "a.king")
	dc.People(t, "heir")
	dc.Set(t, dc.DN("heir"), "userPrincipalName", ada)
	report := sync(b)
	assert.Equal(t, []string{ada + ": now " + king}, report.Renamed.First)
	assert.Equal(t, []string{ada + ": the name has passed to another entry; rename the account of its former owner"}, report.Skipped.First)
	assert.False(t, b.Admits(ada, "heir-secret"))
	assert.Contains(t, explain(b, ada), "--new-name "+king)

	gone := dc.settings(t)
	gone.LDAP.GroupFilter = "(cn=heir)"
	assert.Contains(t, explain(b.Replica(bt.With(gone)), ada), "If that is the same person, relink")
}
