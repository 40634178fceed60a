package api_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/rodsgate/rodsgate/broker/api"
)

func TestHoursOutsideTheLifetimesOfIRODSAreNamedWithTheNearestThatWork(t *testing.T) {
	usual := api.Lifetimes{Min: 121, Max: 1209600}
	for _, c := range []struct {
		limits         api.Lifetimes
		hours, nearest int
		fault          string
	}{
		{usual, 1, 1, ""},
		{usual, 336, 336, ""},
		{usual, 337, 336, "password_max_time is 1209600 seconds"},
		{api.Lifetimes{Min: 86400, Max: 86400}, 24, 24, ""},
		{api.Lifetimes{Min: 86401, Max: 1209600}, 12, 25, "password_min_time is 86401 seconds"},
		{api.Lifetimes{Min: 121, Max: 1800}, 12, 0, "password_max_time"},
		{api.Lifetimes{Min: 4000, Max: 7000}, 1, 0, "password_min_time"},
	} {
		if c.fault == "" {
			assert.NoError(t, c.limits.Check(c.hours))
		} else {
			assert.ErrorContains(t, c.limits.Check(c.hours), c.fault)
		}
		assert.Equal(t, c.nearest, c.limits.Nearest(c.hours), c)
		assert.NoError(t, c.limits.Check(c.nearest), c)
	}
}
