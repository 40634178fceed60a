package admin_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

// selected are the parts of the user names before the @.
func selected(b *bt.Broker, caller admin.Caller, q admin.UserQuery) string {
	b.T.Helper()
	users, _, err := b.Admin.List(b.T.Context(), caller, q)
	require.NoError(b.T, err)
	total, err := b.Admin.Count(b.T.Context(), caller, q)
	require.NoError(b.T, err)
	require.Len(b.T, users, total)
	var names []string
	for _, u := range users {
		name, _, _ := strings.Cut(u.Name, "@")
		names = append(names, name)
	}
	return strings.Join(names, " ")
}

func sponsorFor(b *bt.Broker, sponsor, guest, zone string, groups ...string) {
	caller := admin.Caller{Actor: audit.Actor{Name: sponsor, Door: audit.AdminAPI}, Site: true}
	require.NoError(b.T, b.Try(caller, "invite", guest, bt.Input{Zone: zone, Groups: groups}))
}

func TestListsFilterByGroupAndSponsorWithinTheCallersZones(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	sponsorFor(b, "Prof@uni.example", piet, bt.Zone, patients)
	sponsorFor(b, "Prof@uni.example", anna, bt.Other, patients)
	inviteTo(b, anna, bt.Zone, "", "research-soil")
	inviteTo(b, "past@partner.example", bt.Zone, "2030-01-15", patients)
	b.Advance(24 * time.Hour)
	ofZone := admin.Caller{Zones: []string{bt.Zone}}
	for _, q := range []admin.UserQuery{{Group: patients}, {Sponsor: "prof@UNI.example"}, {Group: patients, Sort: "ends"}} {
		assert.Equal(t, "anna piet", selected(b, bt.Operator, q), q)
		assert.Equal(t, "piet", selected(b, ofZone, q), q)
	}
	assert.Equal(t, "past", selected(b, ofZone, admin.UserQuery{Group: patients, State: "expired"}))
	b.SQL(`UPDATE grants SET project = 'trial' WHERE 'research-soil' = ANY (groups)`)
	b.SQL(`INSERT INTO projects (name, zone, zone_id, title, groups, max_stay_seconds, review_seconds, require_totp, created_at,
		reviewed_at)
		SELECT 'trial', name, id, '', '{}', 0, 0, false, now(), now() FROM zones WHERE name = 'tempZone'`)
	assert.Equal(t, "anna", selected(b, ofZone, admin.UserQuery{Project: "trial"}))

	var table strings.Builder
	require.NoError(t, b.Admin.ExportCSV(t.Context(), ofZone, admin.UserQuery{Group: patients}, &table))
	assert.Contains(t, table.String(), ",ends,last_login,service,groups,sponsor,projects\n")
	assert.Contains(t, table.String(), ",false,research-patients,Prof@uni.example,\n")
}

func TestUnusedFindsOlderAccountsWithoutARecentLogin(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	token := b.SignedIn(b.Member("script@partner.example")).NewToken()
	b.Member("never@partner.example")
	require.True(t, b.Admits(b.Member("once@partner.example"), bt.Password))
	b.Member("elsewhere@partner.example", bt.Zone, bt.Other)
	b.Advance(40 * 24 * time.Hour)
	b.Member("new@partner.example")
	require.True(t, b.Admits("script@partner.example", token))
	b.AuthCheck(bt.Other, "elsewhere@partner.example", bt.Password).Want(200)

	assert.Equal(t, "never once", selected(b, bt.Operator, admin.UserQuery{Unused: "30d"}))
	assert.Equal(t, "never once", selected(b, admin.Caller{Zones: []string{bt.Zone, bt.Other}}, admin.UserQuery{Unused: "30d"}))
	assert.Equal(t, "elsewhere never once", selected(b, bt.Operator, admin.UserQuery{Unused: "30d", Zone: bt.Zone}))
	assert.Empty(t, selected(b, bt.Operator, admin.UserQuery{Unused: "50d"}))
}

func TestTheGuestsOfASponsorWhoHasLeftNeedAttention(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	browser, _ := b.Administrator("boss@partner.example", "")
	sponsorFor(b, "boss@partner.example", "of-boss@partner.example", bt.Zone)
	sponsorFor(b, "no-account@uni.example", "of-outsider@partner.example", bt.Zone)
	for _, fate := range []string{"stays", "suspended", "barred", "barred-elsewhere", "removed", "expired"} {
		sponsorFor(b, b.Member(fate+"@partner.example"), "of-"+fate+"@partner.example", bt.Zone)
	}
	left := admin.UserQuery{SponsorLeft: true}
	require.Empty(t, selected(b, bt.Operator, left))

	b.Do("suspend", "suspended@partner.example", bt.Input{})
	b.Do("suspend", "barred@partner.example", bt.Input{Zone: bt.Zone})
	b.Add("barred-elsewhere@partner.example", bt.Other)
	b.Do("suspend", "barred-elsewhere@partner.example", bt.Input{Zone: bt.Other})
	b.Do("remove", "removed@partner.example", bt.Input{Zone: bt.Zone})
	b.Do("set-end", "expired@partner.example", bt.Input{Zone: bt.Zone, Ends: "2030-01-10"})
	assert.Equal(t, "of-barred of-expired of-removed of-suspended", selected(b, bt.Operator, left))
	browser.Get("/admin").Want(200, "<strong>4</strong> whose sponsor has left")
}

func TestOnlyALargeSiteStopsCountingAStateAtAThousand(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	seed(b, 1400)
	browser, _ := b.Administrator("boss@partner.example", "")
	assert.Regexp(t, `^1,0\d\d accounts$`, browser.Get("/admin?state=active").Want(200).Find(`class="total">([^<]+)`))
	b.SQL(`UPDATE pg_class SET reltuples = 100000 WHERE oid = 'accounts'::regclass`)
	assert.NotContains(t, browser.Get("/admin?state=active").Want(200, "1,000 or more accounts").Body, "Take all")
}
