package login_test

import (
	"fmt"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

func withHospital(t *testing.T, c config.Authority) *bt.Broker {
	b := bt.New(t, bt.With(c))
	b.Add(nurse, bt.Zone).Want(201)
	return b
}

func TestWrongPasswordsAreCountedHoweverRADIUSRejectsThem(t *testing.T) {
	t.Parallel()
	for name, settings := range map[string]testkit.FreeRADIUS{"late": {RejectDelay: 3}, "unsigned": {UnsignedRejects: true}} {
		t.Run(name, func(t *testing.T) {
			first, second := settings.Start(t), settings.Start(t)
			c := bt.RADIUS(t, first.Address, second.Address)
			c.Burst = 2
			b := withHospital(t, c)
			assert.True(t, b.Admits(nurse, adaSecret))
			for range 3 {
				assert.False(t, b.Admits(nurse, "wrong"))
			}
			assert.Equal(t, "wrong_password", b.LastReason())
			assert.Equal(t, 1, b.Count("guesses"), "repeating it costs nothing more")
			assert.True(t, b.Admits(nurse, adaSecret))
			assert.False(t, b.Admits(nurse, "wrong too"))
			assert.False(t, b.Admits(nurse, adaSecret))
			assert.Equal(t, "password_backoff", b.LastReason())
			assert.Equal(t, 2, first.Rejections())
			if settings.RejectDelay == 0 { // package failover has the delay, on a clock of its own
				assert.Zero(t, second.Rejections())
			}
		})
	}
}

func TestSilenceIsCountedWhereItMayBeTheAnswer(t *testing.T) {
	t.Parallel()
	slow := testkit.FreeRADIUS{RejectDelay: 5}.Start(t)
	c := bt.RADIUS(t, testkit.FreeAddress(t), slow.Address)
	c.Burst = 2
	patient := withHospital(t, c)
	c.Timeout = tomlfile.Duration(300 * time.Millisecond)
	b := patient.Replica(bt.With(c))
	for range 3 {
		b.AuthCheck(bt.Zone, nurse, "wrong").Want(503)
	}
	assert.Equal(t, 1, b.Count("guesses"), "repeating it costs nothing more")
	assert.True(t, patient.Admits(nurse, adaSecret))
	b.AuthCheck(bt.Zone, nurse, "wrong too").Want(503)
	assert.False(t, b.Admits(nurse, "a third"))
	assert.Equal(t, "password_backoff", b.LastReason())
}

func TestTheRightPasswordGetsPastASilentServerAndCostsNothing(t *testing.T) {
	t.Parallel()
	silent, err := net.ListenPacket("udp", testkit.FreeAddress(t))
	require.NoError(t, err)
	defer func() { _ = silent.Close() }()
	c := bt.RADIUS(t, silent.LocalAddr().String(), testkit.StartFreeRADIUS(t))
	c.Timeout = tomlfile.Duration(8 * time.Second)
	b := withHospital(t, c)

	c.RADIUS.Servers, c.Timeout = c.RADIUS.Servers[:1], tomlfile.Duration(300*time.Millisecond)
	b.Replica(bt.With(c)).AuthCheck(bt.Zone, nurse, adaSecret).Want(503)
	assert.Equal(t, 1, b.Count("guesses"))
	assert.True(t, b.Admits(nurse, adaSecret))
	assert.Zero(t, b.Count("guesses"))
}

func TestRADIUSServersThatArePlainlyDownCountAgainstNobody(t *testing.T) {
	t.Parallel()
	b := withHospital(t, bt.RADIUS(t, testkit.FreeAddress(t), testkit.FreeAddress(t)))
	for i := range 12 {
		b.AuthCheck(bt.Zone, nurse, fmt.Sprint("guess ", i)).Want(503)
	}
	assert.Zero(t, b.Count("guesses"))
}
