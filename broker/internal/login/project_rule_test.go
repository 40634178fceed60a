package login_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

func TestARuleThatNamesAProjectIsBoundByItsPolicy(t *testing.T) {
	t.Parallel()
	l := withLookAlike(t, func(a *config.Authority) {
		sram(a)
		a.Recheck, a.Rules = 0, []config.Rule{{Group: soil, Project: "soil"}, {Group: water, Project: "water"}}
	})
	const name = "jvermeer@idp"
	manager, _ := l.Project("soil", "max_stay", "10d")
	l.Project("water", "require_totp", "true")
	signIn := func() string {
		l.signIn(researcher(soil, water)).Want(200)
		require.NoError(t, l.Expire(t.Context()))
		return l.Ordered(name)
	}
	assert.Equal(t, "research-soil", signIn())
	l.Advance(12 * day)
	assert.Empty(t, signIn(), "a sign-in starts no new stay")
	l.InProject(manager, "soil", "set-end", "users", name, "ends", l.Now().AddDate(0, 0, 5).Format("2006-01-02"))
	assert.Equal(t, "research-soil", signIn())
	l.InProject(manager, "soil", "remove", "users", name)
	l.InProject(bt.Operator, "water", "close")
	assert.Empty(t, signIn())
	assert.False(t, verdict(t, l.Broker, name, bt.Zone).CanLogIn)
}
