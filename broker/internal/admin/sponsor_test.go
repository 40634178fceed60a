package admin_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

const leaver = "leaver@partner.example"

func TestGuestsChangeSponsorWithTheirAccessAndTheRecordIntact(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	b.Member(leaver)
	b.Member(anna)
	sponsorFor(b, leaver, piet, bt.Zone, patients)
	b.Activate(piet)
	b.Do("set-end", piet, bt.Input{Zone: bt.Zone, Ends: "2030-06-01"})
	maker := bt.Operator
	maker.Name = leaver
	require.NoError(t, b.Try(maker, "create-service", "sequencer", bt.Input{Zone: bt.Zone, Email: leaver}))
	b.Delete(leaver, bt.Zone)
	require.Equal(t, "piet sequencer", selected(b, bt.Operator, admin.UserQuery{SponsorLeft: true}))
	before, revoked := access(b, piet), b.Revoked(bt.Zone)
	b.Advance(48 * time.Hour)

	done, err := b.Act(bt.Operator, "move-guests", "Leaver@partner.example", bt.Input{To: anna})
	require.NoError(t, err)
	assert.Contains(t, done.Outcome, "2 of the 2")
	assert.Equal(t, "piet sequencer", selected(b, bt.Operator, admin.UserQuery{Sponsor: anna}))
	assert.Empty(t, selected(b, bt.Operator, admin.UserQuery{SponsorLeft: true}))
	assert.Equal(t, before, access(b, piet))
	assert.Equal(t, revoked, b.Revoked(bt.Zone), "no login ends")
	assert.Equal(t, 1, b.Count("accounts WHERE service AND email = '"+anna+"'"))
	assert.Contains(t, b.Mail(anna).Text, "the sponsor of 2 of the accounts")
	for on, sponsor := range map[string]string{"2030-01-16": leaver, "": anna} {
		grants := report(b, bt.Operator, admin.AccessQuery{Group: patients, On: on})
		require.Len(t, grants, 1)
		assert.Equal(t, sponsor, grants[0].Sponsor)
	}
	assert.False(t, changes(b, "move-guests", leaver, bt.Input{To: anna}))
}

func TestAZonesAdministratorMovesGuestsOnlyInTheirZoneAndNotToAnOutsider(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	b.Member(piet, bt.Zone, bt.Other)
	b.Member(anna, bt.Other)
	caller, reader := wardenOf(bt.Zone), wardenOf(bt.Zone)
	reader.Audits = reader.Zones
	assert.ErrorContains(t, b.Try(reader, "move-guests", bt.Inviter, bt.Input{To: boss}), "takes an administrator")
	assert.ErrorContains(t, b.Try(caller, "move-guests", bt.Inviter, bt.Input{To: boss, Zone: bt.Other}), "do not administer")
	for _, outsider := range []string{anna, "nobody@partner.example", "rods"} {
		assert.ErrorContains(t, b.Try(caller, "move-guests", bt.Inviter, bt.Input{To: outsider}), "cannot be a sponsor")
	}
	assert.Contains(t, notesOf(b, "move-guests", bt.Inviter, bt.Input{To: anna}), "nobody can be their own sponsor")
	assert.Zero(t, b.Count("history WHERE action = 'set-sponsor'"), "and anna has no place in piet's first zone")

	caller.Zones, caller.Audits = []string{bt.Zone, bt.Other}, []string{bt.Other}
	require.NoError(t, b.Try(caller, "move-guests", bt.Inviter, bt.Input{To: boss}))
	assert.Equal(t, 1, b.Count("grants WHERE sponsor = '"+boss+"'"))
	assert.Equal(t, 2, b.Count("grants WHERE closed = '' AND zone = 'otherZone' AND sponsor = '"+bt.Inviter+"'"))
}

func TestTheGuestsOfASponsorWithoutAnAccountAreMovedOnThePagesAndInTheAPI(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	b.Member(piet)
	browser, rest := b.Administrator(warden, bt.Zone)
	browser.Get("/admin?sponsor="+bt.Inviter).Want(200, "/admin/actions/move-guests?user=")
	browser.Get("/admin/actions/move-guests?user="+bt.Inviter).Want(200, "New sponsor")
	browser.Post("/admin/actions/move-guests?user="+bt.Inviter, "user", bt.Inviter, "to", warden).Want(200, "now sponsors 1 of the 1")
	browser.Get("/admin?sponsor="+warden).Want(200, piet)
	rest.PostJSON("/api/v1/admin/users/"+warden+"/actions/move-guests", bt.Input{To: boss}).Want(204)
	assert.Equal(t, "piet", selected(b, bt.Operator, admin.UserQuery{Sponsor: boss}))
}
