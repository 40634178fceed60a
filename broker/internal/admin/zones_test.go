package admin_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestASuspensionInAZoneSuspendsTheRoleThere(t *testing.T) {
	b := bt.New(t)
	_, rest := b.Administrator(anna, bt.Zone)
	b.Do("grant-admin", anna, bt.Input{Zone: bt.Other})
	b.Add(anna, bt.Zone).Want(200)
	b.Do("suspend", anna, bt.Input{Zone: bt.Zone})
	rest.PostJSON("/api/v1/admin/users/"+anna+"/actions/resume", bt.Input{Zone: bt.Zone}).Want(403)
	rest.Get("/api/v1/admin/users?zone=tempZone").Want(403)
	rest.Get("/api/v1/admin/users?zone=otherZone").Want(200)
	b.Do("resume", anna, bt.Input{Zone: bt.Zone})
	rest.Get("/api/v1/admin/users?zone=tempZone").Want(200)
}

func TestASuspensionElsewhereKeepsCredentialsFromAZonesAdministrator(t *testing.T) {
	b := bt.New(t)
	_, rest := b.Administrator(warden, bt.Zone)
	b.Do("suspend", b.Member(piet, bt.Zone, bt.Other), bt.Input{Zone: bt.Other})
	b.Delete(piet, bt.Other).Want(204)
	const path = "/api/v1/admin/users/" + piet + "/actions/clear-backoff"
	rest.PostJSON(path, nil).Want(403, "beyond your zones")
	b.Do("resume", piet, bt.Input{Zone: bt.Other})
	rest.PostJSON(path, nil).Want(204)
}

func TestResumingInAZoneDoesNotLiftTheWholeAccountsSuspension(t *testing.T) {
	b := bt.New(t)
	_, rest := b.Administrator(warden, bt.Zone)
	b.Do("suspend", b.Member(piet), bt.Input{})
	rest.PostJSON("/api/v1/admin/users/"+piet+"/actions/resume", bt.Input{Zone: bt.Zone}).Want(409, "whole account")
	assert.False(t, b.Admits(piet, bt.Password))
}

func TestNoActionTellsAZonesAdministratorThatAForeignAccountExists(t *testing.T) {
	b := bt.New(t)
	_, rest := b.Administrator(warden, bt.Zone)
	replies := func() []string {
		return []string{
			rest.PostJSON("/api/v1/admin/users/"+anna+"/actions/sign-out", nil).Want(404).Body,
			rest.PostJSON("/api/v1/admin/users/"+anna+"/actions/suspend", bt.Input{Zone: bt.Zone}).Want(404).Body,
		}
	}
	unknown := replies()
	b.Member(anna, bt.Other)
	assert.Equal(t, unknown, replies())
}

func TestAZonesAdministratorSeesNoRoleOrLoginInAnotherZone(t *testing.T) {
	b := bt.New(t)
	_, rest := b.Administrator(warden, bt.Zone)
	b.Member(shared, bt.Zone, bt.Other)
	for _, zone := range []string{bt.Zone, bt.Other} {
		b.Do("grant-admin", shared, bt.Input{Zone: zone})
	}
	here := b.Now()
	b.AuthCheck(bt.Zone, shared, bt.Password).Want(200)
	b.Advance(day)
	b.AuthCheck(bt.Other, shared, bt.Password).Want(200)

	seen := testkit.Decode[admin.User](rest.Get("/api/v1/admin/users/" + shared).Want(200))
	assert.Equal(t, []string{bt.Zone}, seen.AdminZones)
	require.NotNil(t, seen.LastLoginAt)
	assert.Equal(t, here, seen.LastLoginAt.UTC())
}

func TestAZonesAdministratorSeesNoTermsOfAnotherZone(t *testing.T) {
	b := bt.New(t)
	browser, rest := b.Administrator(warden, bt.Zone)
	for zone, title := range map[string]string{"": "Common terms", bt.Zone: "Own terms", bt.Other: "Foreign terms"} {
		b.Publish(&agreement.Agreement{Zone: zone, Title: title, Body: "Be careful."})
	}
	for _, reply := range []testkit.Reply{browser.Get("/admin/terms"), rest.Get("/api/v1/admin/terms")} {
		assert.NotContains(t, reply.Want(200, "Common terms", "Own terms").Body, "Foreign terms")
	}
}

func TestAZoneCannotInviteAnInternalAddressThatHasAnAccount(t *testing.T) {
	b := bt.New(t)
	b.Do("grant-admin", boss, bt.Input{})
	_, rest := b.Administrator(warden, bt.Zone)
	b.Add(boss, bt.Zone).Want(400, "internal address")
	rest.PostJSON("/api/v1/admin/users/"+boss+"/actions/invite", bt.Input{Zone: bt.Zone}).Want(400, "internal address")
	assert.Zero(t, b.Count("memberships"))
}

func TestAnAdministratorsAccountOutlivesItsLastZone(t *testing.T) {
	b := bt.New(t)
	_, rest := b.Administrator(anna, "")
	b.Add(anna, bt.Zone).Want(200)
	b.Delete(anna, bt.Zone).Want(204)
	rest.Get("/api/v1/admin/users/"+anna).Want(200, `"memberships":[]`)
}

func TestAZoneIsNotDeletedWhileSomeoneAdministersIt(t *testing.T) {
	b := bt.New(t)
	b.Do("grant-admin", warden, bt.Input{Zone: bt.Other})
	assert.ErrorContains(t, b.Admin.DeleteZone(t.Context(), bt.Operator, bt.Other), warden+" still administers")
	b.Do("revoke-admin", warden, bt.Input{})
	assert.NoError(t, b.Admin.DeleteZone(t.Context(), bt.Operator, bt.Other))
}
