package login_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

func TestOnlyTheLatest20DevicesAreRememberedAndOnlyAsHashes(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	key := b.Enrol(b.Member(piet))
	b.Policy(bt.Zone, func(z *zone.Zone) { z.RememberDays = 7 })
	pointer := b.Converse(bt.Zone, piet, bt.Password).Prompt.Retrieve
	devices := make([]string, 21)
	for i := range devices {
		devices[i] = b.Converse(bt.Zone, piet, bt.Password, "", b.NextCode(key)).Save[pointer]
	}
	assert.Equal(t, api.Asked, b.Converse(bt.Zone, piet, bt.Password, devices[0]).Result)
	assert.Equal(t, api.Accepted, b.Converse(bt.Zone, piet, bt.Password, devices[1]).Result)
	assert.NotContains(t, b.Dump(), devices[1])
}

func TestNoZoneRemembersDevicesForMoreThanAYear(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	b.Policy(bt.Zone, func(z *zone.Zone) { z.RememberDays = 365 })
	_, _, err := b.Admin.SetPolicy(t.Context(), bt.Operator, bt.Zone, func(z *zone.Zone) { z.RememberDays = 366 })
	assert.ErrorContains(t, err, "0 to 365 days")
}
