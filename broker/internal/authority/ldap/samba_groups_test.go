package ldap_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func irodsGroups(b *bt.Broker, name string) []string {
	a, err := account.ByName(b.T.Context(), b.DB, name)
	require.NoError(b.T, err)
	require.NotNil(b.T, a.In(bt.Zone))
	return a.In(bt.Zone).AllGroups()
}

func (dc controller) groups(t *testing.T) {
	const bob, cor, students = "bob@uni.example", "cor@uni.example", "Students (soil), é"
	dc.People(t, "ada", "bob", "cor")
	dc.Group(t, students, "bob")
	dc.Group(t, "teaching", students)
	dc.Group(t, "soil", "ada", "teaching")
	dc.Members(t, students, "bob", "soil") // a circle
	c := dc.settings(t)
	c.Sync.Zones = nil
	c.Rules = []config.Rule{{Group: "cn=Soil, cn=Users, dc=uni, dc=example", Zone: bt.Zone, IRODSGroups: []string{"research-soil"}}}
	b := bt.New(t, bt.With(c))

	assert.False(t, b.Admits(cor, "cor-secret"))
	for name, password := range map[string]string{ada: "ada-secret", bob: "bob-secret"} {
		require.True(t, b.Admits(name, password), name)
		assert.Equal(t, []string{"research-soil"}, irodsGroups(b, name))
	}
	assert.Zero(t, sync(b).Updated.Count, "a listing agrees with a login")
	token := tokenOf(b, "bob")

	dc.Members(t, "soil", "cor")
	assert.False(t, b.Admits(ada, "ada-secret"), "at the next login")
	assert.True(t, b.Admits(bob, token))
	sync(b)
	assert.False(t, b.Admits(bob, token), "or the next synchronisation")
	assert.Equal(t, []string{"research-soil"}, irodsGroups(b, cor))
}

// Windows cuts an attribute at 1,500 values. Samba cuts it only when asked to, and then in the same way.
func (dc controller) ranges(t *testing.T) {
	dc.People(t, "ada")
	c := dc.settings(t)
	c.LDAP.GroupsAttribute = "memberOf;range=0-1"
	var want []string
	for i := range 5 {
		want = append(want, fmt.Sprint("group", i))
		dc.Group(t, want[i], "ada")
		c.Rules = append(c.Rules, config.Rule{Group: dc.DN(want[i]), Zone: bt.Zone, IRODSGroups: want[i : i+1]})
	}
	b := bt.New(t, bt.With(c))
	sync(b)
	assert.Equal(t, want, irodsGroups(b, ada))
	require.True(t, b.Admits(ada, "ada-secret"))
	assert.Equal(t, want, irodsGroups(b, ada))
}

func TestAnyAttributeCanHoldTheGroups(t *testing.T) {
	t.Parallel()
	certs := testkit.Certificates(t)
	slapd := testkit.StartSlapd(t, certs, "unlimited", "ada")
	c := bt.LDAP(t, certs, slapd.URL)
	c.LDAP.GroupsAttribute, c.Sync.UsernameAttribute = "businessCategory", "mail"
	c.Rules = []config.Rule{{Group: "soil", Zone: bt.Zone, IRODSGroups: []string{"research-soil"}}}
	b := bt.New(t, bt.With(c))
	slapd.Set("ada", "businessCategory", "soil")
	require.True(t, b.Admits(ada, "ada-secret"))
	b.Add(ada, bt.Other)

	slapd.Set("ada", "businessCategory", "water")
	assert.Equal(t, []string{ada}, sync(b).Updated.First)
	assert.False(t, b.Admits(ada, "ada-secret"))
	b.AuthCheck(bt.Other, ada, "ada-secret").Want(200)
}
