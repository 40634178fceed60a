package machineapi_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/broker/internal/source/roster"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

const guest = "guest@partner.example"

func work(b *bt.Broker) []api.Order {
	return testkit.Decode[api.Work](b.API(bt.Zone).Get("/api/v1/zones/tempZone/work").Want(200)).Orders
}

func report(b *bt.Broker, r api.Report) {
	b.API(bt.Zone).PostJSON("/api/v1/zones/tempZone/report", r).Want(204)
}

// settle reports on the one order that is due, and returns it.
func settle(b *bt.Broker, o api.Outcome) api.Order {
	b.T.Helper()
	orders := work(b)
	require.Len(b.T, orders, 1)
	o.ID, o.Revision = orders[0].ID, orders[0].Revision
	report(b, api.Report{Outcomes: []api.Outcome{o}})
	return orders[0]
}

func explained(b *bt.Broker) string {
	e, err := b.Admin.Explain(b.T.Context(), bt.Operator, guest)
	require.NoError(b.T, err)
	return fmt.Sprint(e.Zones[0].CanLogIn, e.Zones[0].Obstacles, e.Zones[0].Notes)
}

func TestAnOrderFollowsItsMembershipAndKnowsWhatTheJobAdded(t *testing.T) {
	b := bt.New(t)
	b.Do("invite", guest, bt.Input{Zone: bt.Zone, Groups: []string{"soil", "lab"}})
	b.Do("invite", guest, bt.Input{Zone: bt.Other})
	done := api.Outcome{UserExists: true, Added: []string{"soil"}}
	first := settle(b, done)
	wanted := api.Order{ID: first.ID, Revision: 1, Name: guest, Create: true, Groups: []string{"lab", "soil"}, Added: []string{}}
	assert.Equal(t, wanted, first)
	assert.Empty(t, work(b))

	b.Do("suspend", guest, bt.Input{})
	assert.False(t, settle(b, done).Create)
	b.Do("resume", guest, bt.Input{})
	settle(b, done)
	b.Do("set-groups", guest, bt.Input{Zone: bt.Zone, Groups: []string{"soil"}})
	assert.Equal(t, []string{"soil"}, settle(b, done).Groups)

	for action, in := range map[string]bt.Input{"set-end": {Zone: bt.Zone, Ends: "2029-01-01"}, "remove": {Zone: bt.Zone}, "delete": {}} {
		b.Do(action, guest, in)
		last := settle(b, api.Outcome{UserExists: true})
		assert.Equal(t, []any{false, 0, []string{"soil"}}, []any{last.Create, len(last.Groups), last.Added}, action)
		assert.Zero(t, b.Count("orders WHERE zone_id = 1"))
		b.Do("invite", guest, bt.Input{Zone: bt.Zone, Groups: []string{"soil"}})
		b.Do("invite", guest, bt.Input{Zone: bt.Other})
		settle(b, done)
	}
	b.Do("rename", guest, bt.Input{NewName: piet})
	orders := work(b)
	require.Len(t, orders, 2)
	assert.Equal(t, []any{guest, 0, piet, 1}, []any{orders[0].Name, len(orders[0].Groups), orders[1].Name, len(orders[1].Groups)})
}

func TestAReportSettlesNeitherALaterRevisionNorAnotherZonesOrder(t *testing.T) {
	b := bt.New(t)
	b.Do("invite", guest, bt.Input{Zone: bt.Zone, Groups: []string{"soil"}})
	o := work(b)[0]
	done := api.Report{Outcomes: []api.Outcome{{ID: o.ID, Revision: o.Revision, UserExists: true, Added: o.Groups}}}
	b.API(bt.Other).PostJSON("/api/v1/zones/otherZone/report", done).Want(204)
	b.API(bt.Other).PostJSON("/api/v1/zones/tempZone/report", done).Want(403)
	b.API(bt.Other).Get("/api/v1/zones/tempZone/work").Want(403)
	assert.Equal(t, []api.Order{o}, work(b))

	b.Do("cancel", guest, bt.Input{Zone: bt.Zone})
	report(b, done)
	require.NoError(t, b.Admin.DeleteZone(t.Context(), bt.Operator, bt.Zone))
	assert.Equal(t, []string{"soil"}, settle(b, api.Outcome{}).Added, "also after the zone has gone")
}

func TestWhatTheJobReportsReachesExplainThePagesAndTheMetrics(t *testing.T) {
	b := bt.New(t)
	browser, _ := b.Administrator("warden@partner.example", bt.Zone)
	b.Member(guest)
	assert.Regexp(t, "^true.*no user yet.*never been seen", explained(b))
	assert.Empty(t, work(b), "a zone that invites gets a moment to make the user itself")
	report(b, api.Report{Started: true})
	settle(b, api.Outcome{})
	assert.Regexp(t, "^false.*iRODS has no user yet", explained(b))
	browser.Get("/admin").Want(200, "no user yet for 1")
	b.SignedIn(guest).Get("/account/connect").Want(200, "no user for you yet")
	b.API("").Get("/metrics").Want(200,
		`rodsgate_irods_users_missing{zone="tempZone"} 1`, `rodsgate_job_last_seen_timestamp_seconds{zone="otherZone"} 0`)

	assert.Empty(t, work(b))
	b.Advance(15 * time.Minute)
	settle(b, api.Outcome{UserExists: true, Problem: "no group\x00\nsoil"})
	assert.Equal(t, "true [] [The sync job reports: no group soil]", explained(b))
	b.API(bt.Zone).Get("/api/v1/zones/tempZone/members").Want(200, `"had_user":true`)
	b.Advance(time.Minute)
	settle(b, api.Outcome{UserExists: true})
	assert.Equal(t, "true [] []", explained(b))
	b.Advance(3 * 24 * time.Hour)
	assert.Contains(t, explained(b), "This zone's sync job was last seen 3 days ago")
}

func TestARequestForWorkWaitsUntilThereIsSome(t *testing.T) {
	b := bt.New(t)
	answered := make(chan testkit.Reply)
	go func() { answered <- b.API(bt.Zone).Get("/api/v1/zones/tempZone/work?wait=25") }()
	testkit.Wait(t, "the request", func() bool { return b.Count("zone_jobs") > 0 })
	b.Replica().Do("invite", guest, bt.Input{Zone: bt.Zone})
	(<-answered).Want(200, guest)
}

func TestGroupsComeFromListsTooAndNeverIncludeRodsadmin(t *testing.T) {
	b := bt.New(t)
	for _, group := range []string{"rodsadmin", "public", "a b", "x;rm"} {
		assert.Error(t, b.Try(bt.Operator, "invite", guest, bt.Input{Zone: bt.Zone, Groups: []string{group}}), group)
	}
	for _, list := range []string{"email,groups\n" + guest + ",\"soil, water\"", "email;group\n" + guest + ";air\n" + guest + ";fire"} {
		_, err := b.Admin.InviteAll(t.Context(), bt.Operator, bt.Zone, []byte(list), roster.Options{Groups: "all"}, false)
		require.NoError(t, err)
	}
	assert.Equal(t, []string{"air", "all", "fire", "soil", "water"}, work(b)[0].Groups)
}

func TestStandingSaysOnlyWhetherANameMayEnterNow(t *testing.T) {
	b := bt.New(t)
	clear := func(name string) bool {
		reply := b.API(bt.Zone).PostJSON("/api/v1/standing", api.StandingRequest{User: name, Zone: bt.Zone}).Want(200)
		return testkit.Decode[api.Standing](reply).Clear
	}
	b.Enrol(b.Member(piet))
	b.Member("foreign@partner.example", bt.Other)
	b.Add(guest, bt.Zone)
	assert.True(t, clear("PIET@partner.example"))
	for _, name := range []string{guest, "foreign@partner.example", "nobody@partner.example", "a b"} {
		assert.False(t, clear(name), name)
	}
	b.Do("suspend", piet, bt.Input{Zone: bt.Zone})
	assert.False(t, clear(piet))
	assert.Equal(t, "suspended", b.LastReason())
	assert.Contains(t, b.Revoked(bt.Zone), "PIET@partner.example suspended")
	assert.Zero(t, b.Count("history WHERE action = 'login' AND zone <> ''"))
	b.API(bt.Other).PostJSON("/api/v1/standing", api.StandingRequest{User: piet, Zone: bt.Zone}).Want(403)
}
