package admin_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

func TestAnInvitationThatWentAstrayCanBeCorrected(t *testing.T) {
	for _, action := range []string{"invite", "grant-admin"} {
		b := bt.New(t)
		to := func(email string) bt.Input { return bt.Input{Zone: bt.Zone, Email: email} }
		b.Do(action, "bob", to(anna))
		astray := b.Mail(anna).Link()
		b.Do(action, "bob", to(piet))
		assert.Empty(t, b.Mails(anna))
		b.Browser().Get(astray).Want(403)
		b.Browser().Post(b.Mail(piet).Link(), "password", bt.Password).Want(200)
		b.Do(action, "bob", to(piet))
		assert.ErrorContains(t, b.Try(bt.Operator, action, "bob", to(anna)), "gets mail at "+piet)
	}
}

func TestAZoneRedirectsNobodysInvitationAndRenamesOnlyItsOwnGuests(t *testing.T) {
	b := bt.New(t)
	_, rest := b.Administrator(warden, bt.Zone)
	b.Do("invite", "bob", bt.Input{Zone: bt.Other, Email: piet, DisplayName: "Bob"})
	rest.PostJSON("/api/v1/admin/users/bob/actions/invite", bt.Input{Zone: bt.Zone, Email: warden}).Want(400)
	rest.PostJSON("/api/v1/admin/users/bob/actions/invite", bt.Input{Zone: bt.Zone, Email: piet, DisplayName: "Mallory"}).Want(204)
	assert.Equal(t, 1, b.Count("accounts WHERE email = '"+piet+"' AND display_name = 'Bob'"))
	b.Do("invite", "bob", bt.Input{Zone: bt.Other, DisplayName: "Robert"})
	assert.Equal(t, 1, b.Count("accounts WHERE display_name = 'Robert'"))
}

func TestABlankZoneIsNotTheWholeSite(t *testing.T) {
	b := bt.New(t)
	assert.ErrorContains(t, b.Try(bt.Operator, "grant-admin", piet, bt.Input{Zone: " "}), "blank")
}

func TestErasingSomeoneSparesWhoeverHasTheirOldNameNow(t *testing.T) {
	b := bt.New(t)
	b.Do("rename", b.Member(piet), bt.Input{NewName: anna})
	b.Member(piet)
	require.NoError(t, b.Try(admin.Caller{Actor: audit.Actor{Name: piet}, Site: true}, "invite", shared, bt.Input{Zone: bt.Zone}))
	b.Do("delete", anna, bt.Input{})
	assert.Equal(t, piet, b.History(shared)[0].Actor)
	assert.Equal(t, 1, b.Count("grants WHERE sponsor = '"+piet+"'"))
	assert.Zero(t, b.Count("history WHERE account_id = 1 AND name NOT LIKE 'erased-%'"))
}

func TestErasingSomeoneWhoseAccountIsGoneTakesTheirEarlierNamesAndTheirMail(t *testing.T) {
	b := bt.New(t)
	b.Do("rename", b.Member(piet), bt.Input{NewName: anna})
	b.Delete(anna, bt.Zone).Want(204)
	b.Do("delete", anna, bt.Input{})
	assert.Empty(t, b.Mails(""))
	b.SQL(`DELETE FROM revocations`)
	assert.NotRegexp(t, "piet|anna", strings.ToLower(b.Dump()))
}

func TestANamesHistoryReachesBackPastItsRemoval(t *testing.T) {
	b := bt.New(t)
	_, rest := b.Administrator(boss, "")
	b.Delete(b.Member(piet), bt.Zone).Want(204)
	b.Do("rename", b.Member(anna), bt.Input{NewName: piet})
	var actions []string
	for _, e := range slices.Backward(follow[audit.Event](rest, "/api/v1/admin/history?limit=2&user="+piet)) {
		actions = append(actions, e.Action)
	}
	assert.Equal(t, []string{"invite", "activate", "remove", "invite", "activate", "rename"}, actions)
}

func TestASuspensionInADeletedZoneCanBeLifted(t *testing.T) {
	b := bt.New(t)
	require.NoError(t, b.Admin.CreateZone(t.Context(), bt.Operator, zone.Client{Name: "gone"}, ""))
	for _, action := range []string{"invite", "suspend", "remove"} {
		b.Do(action, piet, bt.Input{Zone: "gone"})
	}
	require.NoError(t, b.Admin.DeleteZone(t.Context(), bt.Operator, "gone"))
	b.Do("resume", piet, bt.Input{Zone: "gone"})
	assert.Zero(t, b.Count("accounts WHERE suspended_zones <> '{}'"))
}

func TestMailNamesNoZoneOrInviterThatMeansNothing(t *testing.T) {
	b := bt.New(t)
	_, rest := b.Administrator(boss, "")
	rest.PostJSON("/api/v1/admin/users/"+anna+"/actions/grant-admin", nil).Want(204)
	assert.Contains(t, b.Mail(boss).Text, "An invitation is on its way")
	b.Do("invite", piet, bt.Input{Zone: bt.Zone, Ends: "2030-01-17"})
	require.NoError(t, b.Expire(t.Context()))
	assert.Contains(t, b.Mail(piet).Text, "ask the administrator")
}
