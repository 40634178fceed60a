package dirsync_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

// byAddress finds people by their mail attribute, whatever it holds.
func byAddress(c *config.Config) {
	c.Authorities = slices.Clone(c.Authorities)
	c.Authorities[0].LDAP.UserFilter = "(mail={name})"
}

func TestALeaverIsSuspendedThoughTheirNameHasPassedToANewcomer(t *testing.T) {
	b, slapd := start(t, "unlimited")
	sync(b, false)
	slapd.Remove("ada")
	slapd.Add("ada")
	report := sync(b, false)
	assert.Equal(t, []string{"ada@uni.example"}, report.Suspended.First)
	assert.Equal(t, []string{"ada@uni.example: the name has passed to another entry; relink the account"}, report.Skipped.First)
}

func TestADirectoryMakesNoAccountOutsideItsDomains(t *testing.T) {
	b, slapd := start(t, "unlimited")
	slapd.Set("ada", "mail", "ada@partner.example")
	report := sync(b.Replica(byAddress), false)
	assert.Equal(t, []int{11, 1}, []int{report.Added.Count, report.Skipped.Count})
	assert.Zero(t, b.Count("accounts WHERE name = 'ada@partner.example'"))
}

func TestAnEntryDoesNotTakeOverTheAccountOfAnotherIdentity(t *testing.T) {
	b, slapd := start(t, "unlimited")
	earlier := b.Replica(func(c *config.Config) { c.Authorities, c.InternalDomains = nil, nil })
	earlier.Member("ada@uni.example", bt.Other)
	slapd.Set("cor", "mail", "bob@uni.example")
	assert.ElementsMatch(t,
		[]string{"ada@uni.example: ada@uni.example belongs to another identity", "bob@uni.example: another entry has this name too"},
		sync(b.Replica(byAddress), false).Skipped.First)
	assert.Zero(t, b.Count("accounts a JOIN identities i ON i.account_id = a.id WHERE a.authority = 'local'"))
	assert.False(t, earlier.Admits("ada@uni.example", bt.Password), "the local account did not get the directory's zone")
}

func TestANewLoginNameIsReportedAndANewAddressIsNot(t *testing.T) {
	b, slapd := start(t, "unlimited")
	sync(b, false)
	slapd.Set("ada", "mail", "a.king@uni.example")
	slapd.Set("bob", "mail", "bob\n@uni.example")
	assert.Zero(t, sync(b, false).Renamed.Count, "they log in by uid")
	b = b.Replica(byAddress)
	assert.ElementsMatch(t, []string{"ada@uni.example: now a.king@uni.example", `bob@uni.example: now "bob\n@uni.example"`},
		sync(b, false).Renamed.First)
	explanation, err := b.Admin.Explain(t.Context(), bt.Operator, "ada@uni.example")
	require.NoError(t, err)
	assert.Contains(t, explanation.Zones[0].Obstacles[0].Remedy, "--new-name a.king@uni.example")
}
