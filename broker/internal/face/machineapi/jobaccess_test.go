package machineapi_test

import (
	"net/url"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/record/revocation"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func accessOf(b *bt.Broker, name string) api.Access {
	return testkit.Decode[api.Access](b.API(bt.Zone).Get("/api/v1/zones/tempZone/access?name=" + url.QueryEscape(name)).Want(200))
}

func TestAccessSaysHowANameStandsInThatZoneNow(t *testing.T) {
	b := bt.New(t)
	b.Member(guest, bt.Zone, bt.Other)
	b.Do("suspend", guest, bt.Input{Zone: bt.Other})
	assert.Equal(t, api.Access{State: api.AccessOpen, Guest: true}, accessOf(b, "GUEST@partner.example"))
	b.Do("suspend", guest, bt.Input{})
	assert.Equal(t, api.AccessSuspended, accessOf(b, guest).State)
	b.Do("set-end", guest, bt.Input{Zone: bt.Zone, Ends: b.Now().Format(time.DateOnly)})
	b.Advance(48 * time.Hour)
	assert.Equal(t, api.AccessEnded, accessOf(b, guest).State)

	for name, isGuest := range map[string]bool{"gone@partner.example": true, "robot@service": true, "a@uni.example": false, "rods": false} {
		assert.Equal(t, api.Access{State: api.AccessEnded, Guest: isGuest}, accessOf(b, name), name)
	}
	b.API(bt.Zone).Get("/api/v1/zones/tempZone/access").Want(400, "name is missing")
	b.API(bt.Zone).Get("/api/v1/zones/tempZone/access?name=a%00").Want(400)
	b.API(bt.Other).Get("/api/v1/zones/tempZone/access?name=" + guest).Want(403)
}

func TestARevocationSaysWhetherConnectionsStay(t *testing.T) {
	b := bt.New(t)
	b.Member(guest)
	for _, action := range []string{"sign-out", "revoke-tokens", "suspend", "delete"} {
		b.Do(action, guest, bt.Input{})
	}
	b.Advance(revocation.Settle)
	kept := map[string]bool{}
	for _, entry := range testkit.Decode[[]api.Revocation](b.API(bt.Zone).Get("/api/v1/zones/tempZone/revocations")) {
		kept[entry.Reason] = entry.KeepConnections
	}
	assert.Equal(t, map[string]bool{"signed-out": true, "token-revoked": true, "suspended": false, "deleted": false}, kept)
}

func TestAJobsNotesReachOnlyTheHistoryOfItsOwnPeople(t *testing.T) {
	b := bt.New(t)
	b.Member(guest)
	stranger := b.Member("stranger@partner.example", bt.Other)
	b.Delete(guest, bt.Zone)
	report(b, api.Report{Notes: []api.Note{
		{Name: guest, Action: api.TicketEnded, Ticket: 7, Detail: "for /a\nb"},
		{Name: stranger, Action: api.TicketEnded, Ticket: 8, Detail: "for /c"},
	}})
	require.Equal(t, 1, b.Count("history WHERE action = 'end-ticket' AND name = '"+guest+"' AND detail = 'ticket 7 for /a b'"))
	assert.Equal(t, 1, b.Count("history WHERE action = 'end-ticket' AND account_id = 0 AND name = '' AND detail = 'ticket 8'"))

	forged := api.Report{Notes: []api.Note{{Name: guest, Action: "grant-admin"}}}
	b.API(bt.Zone).PostJSON("/api/v1/zones/tempZone/report", forged).Want(400, "must be one of")
}

func TestAFurtherServersJobGetsNoOrdersAndIsNoSignOfLife(t *testing.T) {
	b := bt.New(t)
	b.Member(guest)
	b.Do("suspend", guest, bt.Input{})
	b.Advance(revocation.Settle)
	watched := testkit.Decode[api.Work](b.API(bt.Zone).Get("/api/v1/zones/tempZone/work?watch=true").Want(200))
	assert.Len(t, watched.Revocations, 1)
	assert.Empty(t, watched.Orders)
	assert.Zero(t, b.Count("zone_jobs"))
	assert.Len(t, work(b), 1)
	assert.Equal(t, 1, b.Count("zone_jobs"))
}
