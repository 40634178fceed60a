package doctor

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/authority/radius"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/checkup"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestARADIUSServerThatMaySignNothingIsAWarning(t *testing.T) {
	for want, unsigned := range map[string]bool{"ok": false, "warning": true} {
		c := bt.RADIUS(t, testkit.FreeRADIUS{UnsignedRejects: unsigned}.Start(t).Address)
		driver, err := radius.New(c)
		require.NoError(t, err)
		var r checkup.Report
		checkPasswordAuthority(t.Context(), &r, &authority.Authority{Authority: c, Upstream: driver}, config.Limits{})
		require.Len(t, r, 1)
		assert.Equal(t, want, r[0].Status)
	}
}
