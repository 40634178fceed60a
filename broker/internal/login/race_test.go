package login_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/credential"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

// waitingForALock leaves out the databases of other tests.
const waitingForALock = `pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`

// stalledLogin starts a login, and returns when it waits for a lock. The channel gives its status.
func stalledLogin(b *bt.Broker, name, password string) <-chan int {
	status := make(chan int, 1)
	go func() { status <- b.AuthCheck(bt.Zone, name, password).Status }()
	testkit.Wait(b.T, "the login to wait", func() bool { return b.Count(waitingForALock) > 0 })
	return status
}

func TestAnAccountThatChangesJustBeforeAdmissionIsNotAdmitted(t *testing.T) {
	t.Parallel()
	b, _ := withDirectory(t)
	b.Add(ada, bt.Other)
	b.Policy(bt.Zone, open)
	var status <-chan int
	require.NoError(t, b.Admin.Changes.Do(t.Context(), bt.Operator.Actor, ada, func(c *change.Change) error {
		status = stalledLogin(b, ada, adaSecret)
		credential.SignOut(c)
		return nil
	}))
	assert.Equal(t, 503, <-status)
	assert.Zero(t, b.Count("memberships WHERE admitted"))
	assert.True(t, b.Admits(ada, adaSecret))
}

func TestAHashUpgradeDoesNotUndoAResetThatOvertookIt(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	b.Member(piet)
	hold, err := b.DB.Begin(t.Context())
	require.NoError(t, err)
	defer func() { _ = hold.Rollback(t.Context()) }()
	_, err = hold.Exec(t.Context(), `SELECT pg_advisory_xact_lock(id) FROM accounts`)
	require.NoError(t, err)
	status := stalledLogin(b.Replica(func(c *config.Config) { c.Password.Passes = 2 }), piet, bt.Password)
	b.Reset(piet, "another "+bt.Password).Want(200)
	require.NoError(t, hold.Rollback(t.Context()))
	assert.Equal(t, 401, <-status)
	assert.False(t, b.Admits(piet, bt.Password))
	assert.True(t, b.Admits(piet, "another "+bt.Password))
}
