package machineapi_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func lapse(b *bt.Broker) {
	b.Advance(91 * 24 * time.Hour)
	require.NoError(b.T, b.Sweep(b.T.Context()))
	require.Zero(b.T, b.Count("accounts"))
	b.Mails("")
}

func TestAGuestWhoseInvitationLapsedCanAskForANewOne(t *testing.T) {
	b := bt.New(t)
	b.Add("Piet@partner.example", bt.Zone)
	b.Do("invite", piet, bt.Input{Zone: bt.Other, Ends: "2030-02-01"})
	lapse(b)
	b.Reset(piet, bt.Password).Want(200)
	assert.True(t, b.Admits(piet, bt.Password))
	b.AuthCheck(bt.Other, piet, bt.Password).Want(401)
	assert.Contains(t, b.Mail(bt.Inviter).Subject, "Piet@partner.example has activated")
}

func TestALapsedInvitationThatIsWithdrawnDoesNotComeBack(t *testing.T) {
	b := bt.New(t)
	for _, withdraw := range []func(){
		func() { b.Delete(piet, bt.Zone).Want(204) },
		func() { b.Do("cancel", piet, bt.Input{Zone: bt.Zone}) },
		func() { b.Do("delete", piet, bt.Input{}) },
	} {
		b.Add(piet, bt.Zone).Want(201)
		lapse(b)
		withdraw()
		require.NoError(t, b.Credentials.Forgot(t.Context(), piet))
		assert.Empty(t, b.Mails(""))
		assert.Zero(t, b.Count("accounts")+b.Count("lapsed_invitations"))
	}
}

func TestYodasDomainFilterKeepsItsMeaning(t *testing.T) {
	b := bt.New(t, func(c *config.Config) { c.YodaDomainFilter = []string{"exact.example", "*.wild.example"} })
	for domain, status := range map[string]int{
		"Exact.example": 400, "lab.exact.example": 201, "wild.example": 400, "a.b.wild.example": 400, "notwild.example": 201,
		"lab.uni.example": 400,
	} {
		b.Add("x@"+domain, bt.Zone).Want(status)
	}
}

func TestAFederatedZonesManagersInviteOnlyIntoTheZoneThatNamesIt(t *testing.T) {
	b := bt.New(t)
	add := func(client, from string) testkit.Reply {
		return b.API(client).PostJSON("/api/user/add", api.AddUser{Username: piet, CreatorUser: "lead", CreatorZone: from})
	}
	federate := func(into string) error {
		_, _, err := b.Admin.SetClient(t.Context(), bt.Operator, bt.Zone, "", func(c *zone.Client) {
			c.Federated = map[string]string{"farZone": into}
		})
		return err
	}
	add(bt.Zone, "farZone").Want(403)
	assert.ErrorContains(t, federate(bt.Other), "farZone=tempZone")
	require.NoError(t, federate(bt.Zone))
	add(bt.Other, "farZone").Want(403)
	add(bt.Zone, "anotherZone").Want(403)
	add(bt.Zone, "farZone").Want(201)
	assert.Equal(t, 1, b.Count("grants WHERE zone = 'tempZone' AND sponsor = 'lead#farZone'"))
	b.API(bt.Zone).PostJSON("/api/user/delete", api.DeleteUser{Username: piet, UserZone: "farZone"}).Want(403)
}
