package admin_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

const patients = "research-patients"

func inviteTo(b *bt.Broker, name, zone, ends string, groups ...string) {
	b.Do("invite", name, bt.Input{Zone: zone, Ends: ends, Groups: groups})
}

func report(b *bt.Broker, caller admin.Caller, q admin.AccessQuery) (all []admin.Access) {
	b.T.Helper()
	require.NoError(b.T, b.Admin.Access(b.T.Context(), caller, q, func(some []admin.Access) error {
		all = append(all, some...)
		return nil
	}))
	return all
}

// holders are the parts of the user names before the @.
func holders(grants []admin.Access) string {
	var names []string
	for _, g := range grants {
		name, _, _ := strings.Cut(g.User, "@")
		names = append(names, name)
	}
	return strings.Join(names, " ")
}

func notesOn(b *bt.Broker, q admin.AccessQuery) string {
	notes, err := b.Admin.AccessNotes(b.T.Context(), bt.Operator, q)
	require.NoError(b.T, err)
	return strings.Join(notes, " ")
}

func TestTheReportNamesWhoHadAGroupAtAnyTimeOfADay(t *testing.T) {
	t.Parallel()
	b := bt.New(t) // 15 January 2030, at noon
	inviteTo(b, "short@partner.example", bt.Zone, "2030-01-16", patients)
	inviteTo(b, "removed@partner.example", bt.Zone, "", patients)
	inviteTo(b, "paused@partner.example", bt.Zone, "", patients, "research-soil")
	inviteTo(b, "soil@partner.example", bt.Zone, "", "research-soil")
	b.Advance(24 * time.Hour)
	b.Do("suspend", "paused@partner.example", bt.Input{Zone: bt.Zone})
	b.Advance(24 * time.Hour)
	b.Do("remove", "removed@partner.example", bt.Input{Zone: bt.Zone})
	b.Advance(48 * time.Hour)
	b.Do("resume", "paused@partner.example", bt.Input{Zone: bt.Zone})
	inviteTo(b, "late@partner.example", bt.Zone, "", patients)
	b.Advance(400 * 24 * time.Hour)
	require.NoError(t, b.Sweep(t.Context()))
	require.Zero(t, b.Count("history WHERE at < '2030-02-01'"))

	for day, want := range map[string]string{
		"2030-01-14": "", "2030-01-15": "paused removed short", "2030-01-16": "paused removed short",
		"2030-01-17": "removed", "2030-01-18": "", "2030-01-19": "late paused",
	} {
		assert.Equal(t, want, holders(report(b, bt.Operator, admin.AccessQuery{Group: patients, On: day})), day)
	}
	removed := report(b, bt.Operator, admin.AccessQuery{Group: patients, On: "2030-01-17"})[0]
	assert.Equal(t, "operator", removed.Approver)
	assert.Equal(t, "2030-01-17 12:00:00", removed.EndsAt.UTC().Format(time.DateTime))
}

func TestWithoutADayTheReportIsOfThisMoment(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	for _, name := range []string{piet, anna} {
		inviteTo(b, name, bt.Zone, "", patients)
	}
	b.Advance(time.Hour)
	b.Do("suspend", piet, bt.Input{})
	assert.Equal(t, "anna", holders(report(b, bt.Operator, admin.AccessQuery{Group: patients})))
	assert.Equal(t, "anna piet", holders(report(b, bt.Operator, admin.AccessQuery{Group: patients, On: "2030-01-15"})))
}

func TestWithheldGroupsCountForTheZoneAndNotForTheGroup(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	inviteTo(b, piet, bt.Zone, "", patients)
	b.SQL(`UPDATE grants SET pauses = '[{"from": "2030-01-15T12:00:00.000000500Z", "until": "2030-01-17T09:00:00Z", "why": "terms"}]'`)
	assert.Empty(t, report(b, bt.Operator, admin.AccessQuery{Group: patients, On: "2030-01-15"}))
	assert.Len(t, report(b, bt.Operator, admin.AccessQuery{Group: patients, On: "2030-01-17"}), 1)
	inZone := report(b, bt.Operator, admin.AccessQuery{Zone: bt.Zone, On: "2030-01-16"})
	require.Len(t, inZone, 1)
	assert.Empty(t, inZone[0].Groups)
	assert.Equal(t, []string{"withheld for terms from 2030-01-15 to 2030-01-17"}, inZone[0].PausesInWords())
}

func TestAnErasedPersonShowsAsTheirAlias(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	inviteTo(b, piet, bt.Zone, "", patients)
	b.Advance(time.Hour)
	b.Do("delete", piet, bt.Input{})
	found := report(b, bt.Operator, admin.AccessQuery{On: "2030-01-15"})
	require.Len(t, found, 1)
	assert.Regexp(t, `^erased-`, found[0].User)
	assert.True(t, found[0].Deleted)
}

func TestTheReportSaysWhatItCannotTell(t *testing.T) {
	t.Parallel()
	b := bt.New(t, func(c *config.Config) { c.Lifetimes.EndedGrants = tomlfile.Duration(30 * tomlfile.Day) })
	b.Member(anna)
	inviteTo(b, piet, bt.Zone, "", patients)
	then := admin.AccessQuery{Group: patients, On: "2030-01-15"}
	assert.Equal(t, "The record is whole since this site was set up. "+
		"It covers only what rodsgate gave, and nothing that was set in iRODS itself.", notesOn(b, then))
	assert.Contains(t, notesOn(b, admin.AccessQuery{Group: "Research-patients"}), "No grant on record names this group")
	assert.Contains(t, notesOn(b, admin.AccessQuery{On: "2031-01-01"}), "yet to come")

	b.Advance(time.Hour)
	b.Do("remove", piet, bt.Input{Zone: bt.Zone})
	afterDays := func(days time.Duration) string {
		b.Advance(days * 24 * time.Hour)
		require.NoError(t, b.Sweep(t.Context()))
		return holders(report(b, bt.Operator, then))
	}
	assert.Equal(t, "piet", afterDays(29))
	assert.Empty(t, afterDays(2))
	assert.Contains(t, notesOn(b, then), "whole only from 2030-01-15 13:00 UTC. For this day it may lack people")
	assert.Contains(t, notesOn(b, admin.AccessQuery{}), "The record is whole from 2030-01-15 13:00 UTC.")
	assert.Equal(t, "anna", holders(report(b, bt.Operator, admin.AccessQuery{})), "a live grant is never dropped")
}

func TestAReportOfManyPagesHoldsEachGrantOnce(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	b.SQL(`
		INSERT INTO grants (account_id, former_name, zone, zone_id, source, given_at, confirmed_at, starts_at)
		SELECT 1000 + n / 7, 'guest' || n, 'tempZone', 1, 'administrator', '2029-01-01', '2029-01-01', '2029-01-01'
		FROM generate_series(1, 2500) n`)
	seen := map[int64]int{}
	all := report(b, bt.Operator, admin.AccessQuery{})
	for _, g := range all {
		seen[g.ID]++
	}
	assert.Len(t, all, 2500)
	assert.Len(t, seen, 2500)
	var table bytes.Buffer
	require.NoError(t, b.Admin.AccessCSV(t.Context(), bt.Operator, admin.AccessQuery{}, &table))
	assert.Equal(t, 2501, strings.Count(table.String(), "\n"))

	browser, _ := b.Administrator("boss@partner.example", "")
	browser.Get("/admin/access").Want(200, "The first 500 grants; the exports have them all")
}

func TestTheReportStaysWithinTheCallersZonesAndProjects(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	inviteTo(b, piet, bt.Zone, "", patients)
	inviteTo(b, anna, bt.Other, "", patients)
	inviteTo(b, "earlier@partner.example", bt.Zone, "", patients)
	b.SQL(`UPDATE grants SET zone_id = 999 WHERE account_id = (SELECT id FROM accounts WHERE key LIKE 'earlier%')`)
	b.SQL(`UPDATE grants SET project = 'trial' WHERE zone = 'otherZone'`)
	b.SQL(`INSERT INTO projects (name, zone, zone_id, title, groups, max_stay_seconds, review_seconds, require_totp, created_at,
		reviewed_at)
		SELECT 'trial', name, id, '', '{}', 0, 0, false, now(), now() FROM zones WHERE name = 'otherZone'`)
	ofZone, manager := admin.Caller{Zones: []string{bt.Zone}}, admin.Caller{Projects: []string{"trial"}}
	assert.Equal(t, "piet", holders(report(b, ofZone, admin.AccessQuery{Group: patients})))
	assert.Equal(t, "anna", holders(report(b, manager, admin.AccessQuery{Project: "trial"})))

	for i, c := range []struct {
		caller admin.Caller
		query  admin.AccessQuery
		want   fault.Kind
	}{
		{ofZone, admin.AccessQuery{Zone: bt.Other}, fault.Forbidden},
		{ofZone, admin.AccessQuery{Project: "trial"}, fault.NotFound},
		{manager, admin.AccessQuery{Group: patients}, fault.Forbidden},
		{manager, admin.AccessQuery{Project: "another"}, fault.Forbidden},
		{admin.Caller{}, admin.AccessQuery{}, fault.Forbidden},
		{bt.Operator, admin.AccessQuery{Project: "trail"}, fault.NotFound},
		{bt.Operator, admin.AccessQuery{Zone: "tempzone"}, fault.NotFound},
		{bt.Operator, admin.AccessQuery{On: "3 March"}, fault.Invalid},
		{bt.Operator, admin.AccessQuery{Group: "a\x00b"}, fault.Invalid},
	} {
		var out bytes.Buffer
		assert.Equal(t, c.want, fault.KindOf(b.Admin.AccessCSV(t.Context(), c.caller, c.query, &out)), fmt.Sprint(i, c.query))
		assert.Empty(t, out.String())
	}
}

func TestTheReportComesAsAPageAsJSONAndAsCSV(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	browser, rest := b.Administrator("boss@partner.example", bt.Zone)
	inviteTo(b, piet, bt.Zone, "2030-06-30", patients)
	b.SQL(`UPDATE grants SET sponsor = '=1+1<b>'`)
	page := browser.Get("/admin/access?group="+patients+"&on=2030-01-15").Want(200, piet, "30 Jun 2030", "only what rodsgate gave")
	assert.NotContains(t, page.Body, "1<b>")
	browser.Get(page.Find(`href="([^"]+format=csv)"`)).Want(200,
		piet+",tempZone,research-patients,administrator,,'=1+1<b>,operator,2030-01-15T12:00:00Z,2030-06-30T23:59:59Z,,false")
	browser.Get("/admin/access?on=soon").Want(422, "is not a day")

	reply := rest.Get("/api/v1/admin/access?group=" + patients).Want(200)
	assert.Len(t, reply.Header.Values("X-Rodsgate-Note"), 2)
	grants := testkit.Decode[[]map[string]any](reply)
	require.Len(t, grants, 1)
	for _, key := range []string{"user", "zone", "groups", "source", "sponsor", "starts_at", "ends_at"} {
		assert.Contains(t, grants[0], key)
	}
	assert.JSONEq(t, "[]", rest.Get("/api/v1/admin/access?group=nobody").Want(200).Body)
}
