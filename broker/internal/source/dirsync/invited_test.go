package dirsync_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestSomeoneWhoAskedForAccessAndIsThenInvitedCountsAsInvited(t *testing.T) {
	b, _ := start(t, "unlimited")
	b.Policy(bt.Other, func(z *zone.Zone) { z.Admission = zone.OnApproval })
	b.AuthCheck(bt.Other, "ada@uni.example", "ada-secret").Want(401)
	b.Do("invite", "ada@uni.example", bt.Input{Zone: bt.Other})
	orders := testkit.Decode[api.Work](b.API(bt.Other).Get("/api/v1/zones/otherZone/work").Want(200)).Orders
	require.Len(t, orders, 1)
	assert.False(t, orders[0].Admitted, "a job with create_invited alone must make the user")
}
