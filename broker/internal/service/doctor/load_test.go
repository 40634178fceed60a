package doctor

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/checkup"
)

func TestShedLoadShowsForADayWithWhatToRaise(t *testing.T) {
	b := bt.New(t, func(c *config.Config) { c.Password.ConcurrentHashes, c.Password.Queue = 1, 0 })
	examine := func() checkup.Finding {
		var r checkup.Report
		checkLoad(t.Context(), &r, b.Service)
		return r[0]
	}
	require.Equal(t, "ok", examine().Status)

	turn, err := b.Hasher.Enter(t.Context(), "anna@partner.example")
	require.NoError(t, err)
	defer turn.Leave()
	b.AuthCheck(bt.Zone, "piet@partner.example", bt.Password).Want(503, "busy")

	require.Eventually(t, func() bool { return examine().Status == "warning" }, time.Minute, 10*time.Millisecond)
	assert.Contains(t, examine().Detail, "1 password checks found password.queue full")
	assert.Contains(t, examine().Mend, "raise password.queue")
	assert.Contains(t, b.Logs.String(), "raise password.queue")
	b.API(bt.Zone).Get("/metrics").Want(200, `rodsgate_shed_total{cause="queue"} 1`, "rodsgate_password_checks_waiting 1")

	b.Advance(24 * time.Hour)
	assert.Equal(t, "ok", examine().Status)
}
