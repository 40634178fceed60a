package yoda_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/credential"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/broker/internal/source/yoda"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestANewPasswordFromTheSourceEndsSavedSignInsAndLeavesTokens(t *testing.T) {
	e := newEUS(t)
	e.user(piet, bt.Password, bt.Zone)
	e.run(yoda.Options{})
	e.Policy(bt.Zone, func(z *zone.Zone) { z.BrowserDays = 7 })
	token := e.SignedIn(piet).NewToken()
	a, err := account.ByName(t.Context(), e.DB, piet)
	require.NoError(t, err)
	saved, err := credential.SaveSignIn(t.Context(), e.Admin.Changes, bt.Operator.Actor, a, zone.Zone{Name: bt.Zone, BrowserDays: 7})
	require.NoError(t, err)
	require.Equal(t, api.Accepted, e.Converse(bt.Zone, piet, saved).Result)

	e.change(`UPDATE users SET password = $1`, e.hash("Old-secret-2"))
	e.run(yoda.Options{})
	assert.Equal(t, api.Asked, e.Converse(bt.Zone, piet, saved).Result)
	assert.True(t, e.Admits(piet, token))
}

func TestARepeatBringsBackADeletedZoneOnlyForANewMember(t *testing.T) {
	e := newEUS(t)
	e.user(piet, "Old-secret-1", bt.Zone, bt.Other)
	e.run(yoda.Options{})
	e.Delete(piet, bt.Other).Want(204)
	require.NoError(t, e.Admin.DeleteZone(t.Context(), bt.Operator, bt.Other))
	assert.Empty(t, e.run(yoda.Options{}).Zones)
	e.user(pieter, "Old-secret-2", bt.Other)
	assert.Equal(t, []string{bt.Other}, e.run(yoda.Options{}).Zones)
}

func TestAnImportedMembershipTakesNothingFromTheOrderOfAnEarlierOne(t *testing.T) {
	e := newEUS(t)
	e.Broker = e.Replica(bt.With(bt.RADIUS(t, testkit.FreeAddress(t))))
	e.Do("invite", "ada@hospital.example", bt.Input{Zone: bt.Zone, Groups: []string{"soil"}})
	e.SQL(`UPDATE orders SET admitted = true`)
	e.Do("remove", "ada@hospital.example", bt.Input{Zone: bt.Zone})
	e.user("Ada@hospital.example", "", bt.Zone)
	e.run(yoda.Options{})
	orders := testkit.Decode[api.Work](e.API(bt.Zone).Get("/api/v1/zones/tempZone/work").Want(200)).Orders
	require.Len(t, orders, 1)
	assert.Equal(t, []any{"Ada@hospital.example", true, false}, []any{orders[0].Name, orders[0].Create, orders[0].Admitted})
}
