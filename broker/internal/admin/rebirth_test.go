package admin_test

import (
	"crypto/rand"
	"fmt"
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	"github.com/rodsgate/rodsgate/broker/internal/record/revocation"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func publish(b *bt.Broker, zoneName string, binding bool) agreement.Agreement {
	g := agreement.Agreement{Zone: zoneName, Title: "Terms " + zoneName, Body: "Be careful. " + rand.Text(), Binding: binding}
	b.Publish(&g)
	return g
}

func TestANewZoneOfAnOldNameInheritsNothing(t *testing.T) {
	b := bt.New(t)
	browser := b.SignedIn(b.Member(piet, bt.Other, bt.Zone))
	only, both := browser.NewToken("zone", bt.Other), browser.NewToken("zone", bt.Other, "zone", bt.Zone)
	publish(b, bt.Other, true)
	b.Do("suspend", piet, bt.Input{Zone: bt.Other})
	b.Delete(piet, bt.Other).Want(204)
	require.NoError(t, b.Admin.DeleteZone(t.Context(), bt.Operator, bt.Other))
	require.NoError(t, b.Admin.CreateZone(t.Context(), bt.Operator, zone.Client{Name: bt.Other}, bt.Secret("new")))
	b.Do("invite", piet, bt.Input{Zone: bt.Other})

	b.AuthCheck("new", piet, bt.Password).Want(200)
	b.AuthCheck(bt.Other, piet, bt.Password).Want(403)
	for _, token := range []string{only, both} {
		b.AuthCheck("new", piet, token).Want(401, "other zones")
	}
	assert.Equal(t, []bool{false, true}, []bool{b.Admits(piet, only), b.Admits(piet, both)})
	browser.Get("/account/tokens").Want(200, "otherZone (deleted)")

	b.Advance(revocation.Settle)
	assert.JSONEq(t, "[]", b.API("new").Get("/api/v1/zones/otherZone/revocations").Want(200).Body)
	_, rest := b.Administrator(warden, bt.Other)
	assert.NotContains(t, rest.Get("/api/v1/admin/history").Want(200, `"login"`).Body, `"suspend"`)
	assert.JSONEq(t, "[]", rest.Get("/api/v1/admin/terms").Body)
	b.Delete(piet, bt.Zone).Want(204)
	rest.PostJSON("/api/v1/admin/users/"+piet+"/actions/revoke-tokens", nil).Want(403, "beyond your zones")
	assert.Equal(t, 1, publish(b, bt.Other, true).Version)
}

func TestADeletedZonesFeedCanStillBeWorkedOffAndNothingElse(t *testing.T) {
	b := bt.New(t)
	for name, edit := range map[string]func(*zone.Client){
		"shared": func(c *zone.Client) { c.Zones = []string{bt.Zone, bt.Other} },
		"remote": func(c *zone.Client) {
			c.Zones, c.Networks = []string{bt.Other}, []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}
		},
	} {
		_, _, err := b.Admin.SetClient(t.Context(), bt.Operator, name, bt.Secret(name), edit)
		require.NoError(t, err)
	}
	b.Delete(b.Member(piet, bt.Other), bt.Other).Want(204)
	require.NoError(t, b.Admin.DeleteZone(t.Context(), bt.Operator, bt.Other))

	const feed = "/api/v1/zones/otherZone/revocations"
	assert.Equal(t, []string{piet + " removed"}, b.Revoked(bt.Other))
	b.API("shared").Get(feed).Want(200, piet)
	b.API("remote").Get(feed).Want(403)
	b.API(bt.Zone).Get(feed).Want(403)
	b.API(bt.Other).Get("/api/v1/zones/tempZone/revocations").Want(403)
	b.API(bt.Other).Get("/api/v1/client").Want(403)
	b.Add(anna, bt.Other).Want(403)

	require.NoError(t, b.Admin.DeleteZone(t.Context(), bt.Operator, bt.Zone))
	b.API("shared").Get(feed).Want(200, piet)
	b.Advance(revocation.Keep)
	b.API(bt.Other).Get(feed).Want(403)
}

func TestWithdrawnTermsCountNoMoreAndTheVersionBeforeHoldsAgain(t *testing.T) {
	b := bt.New(t)
	b.Member(piet)
	b.Member(anna)
	_, rest := b.Administrator(warden, bt.Zone)
	withdraw := func(g agreement.Agreement) testkit.Reply {
		return rest.Do("DELETE", fmt.Sprint("/api/v1/admin/terms/", g.ID), nil)
	}
	first := publish(b, bt.Zone, true)
	b.Do("waive-terms", piet, bt.Input{Zone: bt.Zone})
	mistake := publish(b, bt.Zone, true)
	b.Do("waive-terms", anna, bt.Input{Zone: bt.Zone})
	withdraw(mistake).Want(200, "withdrawn_at")
	withdraw(mistake).Want(409)
	assert.Equal(t, []bool{true, false}, []bool{b.Admits(piet, bt.Password), b.Admits(anna, bt.Password)})
	withdraw(first).Want(200)
	assert.True(t, b.Admits(anna, bt.Password))

	third := publish(b, bt.Zone, false)
	assert.Equal(t, 3, third.Version)
	assert.False(t, b.Admits(piet, bt.Password), "no version that he accepted is left")
	withdraw(publish(b, "", true)).Want(403)
	withdraw(publish(b, bt.Other, true)).Want(404)
}

func TestWaivingWithoutAZoneTakesAllThatTheAccountOwes(t *testing.T) {
	b := bt.New(t)
	b.Member(piet, bt.Zone, bt.Other)
	for _, name := range []string{"", bt.Zone, bt.Other} {
		publish(b, name, true)
	}
	b.Do("waive-terms", piet, bt.Input{Zone: bt.Zone})
	assert.False(t, b.Admits(piet, bt.Password))
	b.Do("waive-terms", piet, bt.Input{})
	assert.True(t, b.Admits(piet, bt.Password))
	b.AuthCheck(bt.Other, piet, bt.Password).Want(200)
}
