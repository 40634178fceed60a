package admin_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

// changes takes an action with --if-needed, and tells whether it changed anything.
func changes(b *bt.Broker, action, name string, in bt.Input) bool {
	b.T.Helper()
	in.IfNeeded = true
	done, err := b.Act(bt.Operator, action, name, in)
	require.NoError(b.T, err)
	return done.Changed
}

func TestRevokingIfNeededTakesTheTokenOfAZoneThatTheServiceHasLeft(t *testing.T) {
	b, token := withSequencer(t)
	b.Do("create-service", sequencer, bt.Input{Zone: bt.Other})
	b.Do("remove", sequencer, bt.Input{Zone: bt.Zone})
	in := bt.Input{Zone: bt.Zone, Name: "run"}
	assert.True(t, changes(b, "revoke-token", sequencer, in))
	assert.False(t, changes(b, "revoke-token", sequencer, in))
	b.Do("create-service", sequencer, bt.Input{Zone: bt.Zone})
	assert.False(t, b.Admits(sequencer, token))
}

func TestIfNeededDoesNotTakeAnIncompleteNameForSomethingThatIsGone(t *testing.T) {
	b, _ := withSequencer(t)
	for action, in := range map[string]bt.Input{"revoke-tokens": {}, "delete": {}, "remove": {Zone: bt.Zone}} {
		in.IfNeeded = true
		assert.ErrorContains(t, b.Try(bt.Operator, action, "sequencer", in), sequencer, action)
	}
	assert.ErrorContains(t, b.Try(bt.Operator, "revoke-token", sequencer, bt.Input{IfNeeded: true}), "needs name")
	assert.False(t, changes(b, "delete", "nobody", bt.Input{}))
}

func TestResumingIfNeededLiftsASuspensionInADeletedZone(t *testing.T) {
	b := bt.New(t)
	b.Do("suspend", b.Member(piet, bt.Other), bt.Input{Zone: bt.Other})
	b.Delete(piet, bt.Other).Want(204)
	require.NoError(t, b.Admin.DeleteZone(t.Context(), bt.Operator, bt.Other))
	assert.True(t, changes(b, "resume", piet, bt.Input{Zone: bt.Other}))
}

func TestATokenOfADeletedZoneIsNoTokenOfTheNewZoneOfThatName(t *testing.T) {
	b, _ := withSequencer(t)
	b.Do("create-service", sequencer, bt.Input{Zone: bt.Other})
	in := bt.Input{Zone: bt.Other, Name: "copy", IfNeeded: true}
	b.ServiceToken(bt.Operator, sequencer, in)
	b.ServiceToken(bt.Operator, sequencer, bt.Input{Name: "both"})
	b.Do("remove", sequencer, bt.Input{Zone: bt.Other})
	require.NoError(t, b.Admin.DeleteZone(t.Context(), bt.Operator, bt.Other))
	require.NoError(t, b.Admin.CreateZone(t.Context(), bt.Operator, zone.Client{Name: bt.Other}, bt.Secret("new")))
	b.Do("create-service", sequencer, bt.Input{Zone: bt.Other})

	seen, err := b.Admin.Show(t.Context(), wardenOf(bt.Other), sequencer)
	require.NoError(t, err)
	assert.Empty(t, seen.Tokens)
	assert.NoError(t, b.Try(wardenOf(bt.Zone), "revoke-token", sequencer, bt.Input{Zone: bt.Zone, Name: "both"}),
		"it opens only their zone now")
	assert.True(t, changes(b, "create-token", sequencer, in))
	assert.False(t, changes(b, "create-token", sequencer, in))
}

func TestCreatingATokenIfNeededFailsIfTheOneThatExistsLacksAZone(t *testing.T) {
	b, _ := withSequencer(t)
	assert.False(t, changes(b, "create-token", sequencer, bt.Input{Name: "run"}))
	b.Do("create-service", sequencer, bt.Input{Zone: bt.Other})
	assert.ErrorContains(t, b.Try(bt.Operator, "create-token", sequencer, bt.Input{Name: "run", IfNeeded: true}), "does not open otherZone")
	assert.True(t, changes(b, "create-token", sequencer, bt.Input{Zone: bt.Other, Name: "run"}))
	assert.False(t, changes(b, "create-token", sequencer, bt.Input{Name: "run"}), "each zone has one")
}

func TestNeverTakesAServiceAccountsEndDateAway(t *testing.T) {
	b, token := withSequencer(t)
	assert.True(t, changes(b, "create-service", sequencer, bt.Input{Zone: bt.Zone, Ends: "never"}))
	assert.False(t, changes(b, "create-service", sequencer, bt.Input{Zone: bt.Zone, Ends: "never"}))
	b.Advance(50 * 24 * time.Hour)
	assert.True(t, b.Admits(sequencer, token))
}

func TestALapsedInvitationIsMailedAgainIfNeededAndNotRevivedForNothing(t *testing.T) {
	b := bt.New(t)
	b.Add(piet, bt.Zone).Want(201)
	b.Mails("")
	b.Advance(91 * 24 * time.Hour)
	require.NoError(t, b.Sweep(t.Context()))
	assert.False(t, changes(b, "revoke-tokens", piet, bt.Input{}))
	assert.False(t, changes(b, "set-groups", piet, bt.Input{Zone: bt.Zone}))
	assert.Zero(t, b.Count("accounts"))

	assert.True(t, changes(b, "invite", piet, bt.Input{Zone: bt.Zone}))
	b.Browser().Get(b.Mail(piet).Link()).Want(200)
	assert.False(t, changes(b, "invite", piet, bt.Input{Zone: bt.Zone}))
}

func TestFixingThePresentAddressIsAChangeAndIsInTheHistory(t *testing.T) {
	b := bt.New(t)
	assert.True(t, changes(b, "set-email", b.Member(piet), bt.Input{Email: piet}))
	assert.Equal(t, "set-email", b.History(piet)[0].Action)
	assert.False(t, changes(b, "set-email", piet, bt.Input{Email: piet}))
	assert.Empty(t, b.Mails(""))
}

func TestAZoneIsNotThereAlreadyIfTheClientOfItsNameServesOthers(t *testing.T) {
	b := bt.New(t)
	_, _, err := b.Admin.SetClient(t.Context(), bt.Operator, bt.Other, "", func(c *zone.Client) { c.Zones = []string{bt.Zone} })
	require.NoError(t, err)
	err = b.Admin.CreateZone(t.Context(), bt.Operator, zone.Client{Name: bt.Other}, bt.Secret(bt.Other))
	assert.Equal(t, fault.Conflict, fault.KindOf(err))
	assert.False(t, fault.IsAlready(err))
}

func TestIfNeededDoesNotTakeSomeonesMailAddressForAnAccountThatIsGone(t *testing.T) {
	const address = "piet@private.example"
	b := bt.New(t)
	b.Do("invite", piet, bt.Input{Zone: bt.Zone, Email: address})
	for action, in := range map[string]bt.Input{"revoke-tokens": {}, "delete": {}, "remove": {Zone: bt.Zone}} {
		in.IfNeeded = true
		assert.ErrorContains(t, b.Try(bt.Operator, action, address, in), "did you mean "+piet, action)
	}
}

func TestCreatingAServiceAgainKeepsALastDayThatHasPassed(t *testing.T) {
	b, token := withSequencer(t)
	b.Do("set-end", sequencer, bt.Input{Zone: bt.Zone, Ends: "2001-01-01"})
	b.Do("create-service", sequencer, bt.Input{Zone: bt.Zone})
	assert.False(t, b.Admits(sequencer, token))
	assert.True(t, changes(b, "create-service", sequencer, bt.Input{Zone: bt.Zone, Ends: "2099-01-01"}))
	assert.True(t, b.Admits(sequencer, token))
}
