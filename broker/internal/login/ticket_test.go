package login_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestAStateOpensForNoOtherDoorClientSpellingOrKindOfLogin(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	key := b.Enrol(b.Member(piet))
	const gateway = "gateway"
	_, _, err := b.Admin.SetClient(t.Context(), bt.Operator, gateway, bt.Secret(gateway), func(c *zone.Client) {
		c.Zones, c.SecondFactorOnly = []string{bt.Zone}, true
	})
	require.NoError(t, err)
	take := func(client string, step api.LoginRequest) api.LoginReply {
		return testkit.Decode[api.LoginReply](b.API(client).PostJSON("/api/v1/login", step).Want(200))
	}
	step := api.LoginRequest{User: piet, Zone: bt.Zone, Conversation: true, SecondFactorOnly: true}
	step.State = take(gateway, step).State
	step.Answer = new(b.NextCode(key))

	door, spelling, ordinary := step, step, step
	door.Conversation, spelling.User, ordinary.SecondFactorOnly = false, "Piet@partner.example", false
	for what, other := range map[string]api.LoginRequest{"door": door, "spelling": spelling, "ordinary login": ordinary} {
		assert.Equal(t, "timed_out", take(gateway, other).Reason, what)
	}
	assert.Equal(t, api.Accepted, take(gateway, step).Result)

	ordinary.State, ordinary.Answer = b.Converse(bt.Zone, piet, bt.Password).State, new(b.NextCode(key))
	assert.Equal(t, "timed_out", take(gateway, ordinary).Reason, "another client of the same zone")
	assert.Equal(t, api.Accepted, take(bt.Zone, ordinary).Result)
}
