package admin_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

func ticked(names []string, fields ...string) []string {
	for _, name := range names {
		fields = append(fields, "user", name)
	}
	return fields
}

func TestExtendingASelectionShortensNothing(t *testing.T) {
	b := bt.New(t)
	browser, _ := b.Administrator(boss, "")
	b.Do("set-end", b.Member(piet), bt.Input{Zone: bt.Zone, Ends: inDays(b, -3)})
	b.Do("set-end", b.Member(anna), bt.Input{Zone: bt.Zone, Ends: "2050-01-01"})
	all := []string{piet, anna, b.Member(shared), "PIET@partner.example"}
	for _, bad := range []string{"", "never", "2020-01-01", "soon"} {
		browser.Post("/admin/selection/extend", ticked(all, "ends", bad, "step", "confirm")...).Want(422)
	}
	browser.Post("/admin/selection/extend", ticked(all, "ends", "2040-01-31")...).
		Want(200, "To change: 1", "to 31 Jan 2040", "Lasts that long", "Has no end date")
	assert.False(t, b.Admits(piet, bt.Password), "a preview changes nothing")
	browser.Post("/admin/selection/extend", ticked(all, "ends", "2040-01-31", "step", "confirm")...).Want(200, "Changes made: 1")
	assert.True(t, b.Admits(piet, bt.Password))
	assert.Equal(t, 1, b.Count("history WHERE action = 'set-end' AND actor = '"+boss+"'"))
	assert.Equal(t, 1, b.Count("memberships WHERE ends_at < '2045-01-01'"))
}

func TestResendingToASelectionMailsEachInvitedPersonOnce(t *testing.T) {
	b := bt.New(t)
	browser, _ := b.Administrator(boss, "")
	b.Add(anna, bt.Zone)
	b.Add(anna, bt.Other)
	all := []string{anna, b.Member(piet)}
	b.Mails("")
	browser.Post("/admin/selection/resend", ticked(all)...).Want(200, "A new link to "+anna, "no open invitation")
	assert.Empty(t, b.Mails(""))
	browser.Post("/admin/selection/resend", ticked(all, "step", "confirm")...).Want(200)
	assert.Len(t, b.Mails(anna), 1)
	assert.Empty(t, b.Mails(""))
}

func TestASelectionStaysInItsAdministratorsZones(t *testing.T) {
	b := bt.New(t)
	browser, _ := b.Administrator(warden, bt.Zone)
	all := []string{b.Member(shared, bt.Other, bt.Zone), b.Member(anna, bt.Other)}
	b.Do("set-end", shared, bt.Input{Zone: bt.Other, Ends: "2039-01-01"})
	assert.NotContains(t, browser.Get("/admin/selection/suspend?all=true").Want(200, shared).Body, anna)
	browser.Get("/admin/selection/suspend?all=true&list=zone%3DotherZone").Want(403)
	for _, step := range []string{"", "confirm"} {
		browser.Post("/admin/selection/suspend", ticked(all, "zone", bt.Other, "step", step)...).Want(403)
		for batch, ends := range map[string]string{"extend": "2040-01-01", "resend": "", "suspend": ""} {
			body := browser.Post("/admin/selection/"+batch, ticked(all, "ends", ends, "step", step)...).
				Want(200, "There is no such account").Body
			assert.NotContains(t, body, bt.Other)
		}
	}
	assert.False(t, b.Admits(shared, bt.Password))
	assert.Zero(t, b.Count("history WHERE actor = '"+warden+"' AND door = 'admin-site' AND zone <> 'tempZone'"))
}

func TestSuspendingWholeAccountsSparesSiteAdministratorsAndTakesARecentSignIn(t *testing.T) {
	b := bt.New(t)
	browser, _ := b.Administrator(boss, "")
	b.Do("grant-admin", b.Member(anna), bt.Input{})
	browser.Post("/admin/selection/suspend", ticked([]string{boss, anna, b.Member(piet)}, "step", "confirm")...).
		Want(200, "Changes made: 1", "their own page")
	b.Advance(10 * time.Minute)
	browser.Post("/admin/selection/suspend", "user", b.Member(shared), "step", "confirm").Want(200, "Confirm that it is you")
	assert.Equal(t, 1, b.Count("accounts WHERE suspended_by <> ''"))
	assert.False(t, b.Admits(piet, bt.Password))
}

func TestASelectionIsNeverCutShortInSilence(t *testing.T) {
	b := bt.New(t)
	browser, _ := b.Administrator(boss, "")
	seed(b, admin.MaxSelection)
	browser.Get("/admin/selection/suspend?all=true").Want(400, "Narrow the search")
	browser.Get("/admin/selection/suspend?all=true&list=q%3Dperson").Want(200, "500 selected")
	browser.Get("/admin/selection/suspend").Want(200, "Nobody is selected")
	browser.Get("/admin/selection/delete?user=" + boss).Want(404)
}
