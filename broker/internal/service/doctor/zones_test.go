package doctor

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/checkup"
)

func TestLoginHoursThatIRODSWouldRefuseAreAWarning(t *testing.T) {
	b := bt.New(t)
	z, err := zone.Get(t.Context(), b.DB, bt.Zone)
	require.NoError(t, err)
	examine := func() (r checkup.Report) {
		checkLoginHours(t.Context(), &r, b.Service, z)
		return r
	}
	assert.Empty(t, examine(), "no job has reported")

	require.NoError(t, zone.SetLifetimes(t.Context(), b.DB, []int64{z.ID}, api.Lifetimes{Min: 121, Max: 12 * 3600}))
	assert.Equal(t, "ok", examine()[0].Status)

	require.NoError(t, zone.SetLifetimes(t.Context(), b.DB, []int64{z.ID}, api.Lifetimes{Min: 121, Max: 12*3600 - 1}))
	found := examine()[0]
	assert.Equal(t, "warning", found.Status)
	assert.Equal(t, "rodsgate zone set tempZone --login-hours 11", found.Mend)
}
