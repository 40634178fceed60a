package source_test

import (
	"bytes"
	"context"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/broker/internal/source"
	"github.com/rodsgate/rodsgate/broker/internal/source/roster"
)

func TestMain(m *testing.M) { bt.Main(m) }

func guests(n int) []byte {
	var list bytes.Buffer
	for i := range n {
		fmt.Fprintf(&list, "guest%04d@partner.example\n", i)
	}
	return list.Bytes()
}

func run(ctx context.Context, b *bt.Broker, n int, groups string, how admin.ListRun) (*admin.Invitations, error) {
	return b.Admin.RunList(ctx, bt.Operator, bt.Zone, guests(n), roster.Options{Groups: groups}, how)
}

func TestADryRunAndARepeatNeedNoLock(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	_, err := run(t.Context(), b, 30, "a", admin.ListRun{})
	require.NoError(t, err)
	before := b.Dump()
	holder, err := b.DB.Begin(t.Context())
	require.NoError(t, err)
	_, err = holder.Exec(t.Context(), `LOCK accounts, grants, memberships, orders IN EXCLUSIVE MODE`)
	require.NoError(t, err)

	ctx, cancel := context.WithTimeout(t.Context(), time.Minute) // only so that a failure ends
	defer cancel()
	report, err := run(ctx, b, 40, "b", admin.ListRun{DryRun: true})
	assert.NoError(t, err)
	_, err = run(ctx, b, 30, "a", admin.ListRun{})
	assert.NoError(t, err)
	require.NoError(t, holder.Rollback(t.Context()))
	assert.Equal(t, []string{"member", "invited"}, []string{report.People[29].Outcome, report.People[30].Outcome})
	rows := func(dump string) []string { return regexp.MustCompile(`(?m)^.*\t.*$`).FindAllString(dump, -1) }
	assert.Len(t, rows(b.Dump()), len(rows(before)))
}

func TestARunLocksAFewAccountsAtATime(t *testing.T) {
	t.Parallel()
	const n = 3 * change.AtOnce
	b := bt.New(t)
	_, err := run(t.Context(), b, n, "", admin.ListRun{})
	require.NoError(t, err)
	var tasks []change.Task
	mostLocked := 0
	for i, name := range strings.Fields(string(guests(n))) {
		tasks = append(tasks, change.Task{Name: name, Work: func(c *change.Change) error {
			if i%50 == 0 {
				mostLocked = max(mostLocked, n-b.Count("(SELECT FROM accounts FOR NO KEY UPDATE SKIP LOCKED) free"))
			}
			c.Record("refresh", "", "")
			return nil
		}})
	}
	_, err = source.Run{Changes: b.Changes}.Do(t.Context(), tasks)
	require.NoError(t, err)
	assert.Equal(t, change.AtOnce, mostLocked)
}

func TestAnInterruptedListSaysHowFarItCameAndASecondRunMailsNobodyTwice(t *testing.T) {
	t.Parallel()
	const n = 1150
	b := bt.New(t)
	ctx, interrupt := context.WithCancel(t.Context())
	_, err := run(ctx, b, n, "", admin.ListRun{Progress: func(int, int) { interrupt() }})
	assert.ErrorContains(t, err, "stopped after 1000 of 1150")
	assert.Equal(t, 1000, b.Count("accounts"))
	_, err = run(t.Context(), b, n, "", admin.ListRun{})
	require.NoError(t, err)
	assert.Equal(t, []int{n, n}, []int{b.Count("accounts"), b.Count("outbox")})
}

func TestATaskThatIsRefusedLateLeavesNothingAndStopsNoOther(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	var tasks []change.Task
	for i, name := range strings.Fields(string(guests(3))) {
		tasks = append(tasks, change.Task{Name: name, Work: func(c *change.Change) error {
			err := b.Memberships.InviteFromList(t.Context(), c, membership.Invitation{Zone: bt.Zone}, "")
			if i == 1 {
				return fault.New(fault.Conflict, "no")
			}
			return err
		}})
	}
	results, err := b.Changes.Many(t.Context(), bt.Operator.Actor, tasks)
	require.NoError(t, err)
	assert.Error(t, results[1].Fault)
	assert.Equal(t, []int{2, 2, 2}, []int{b.Count("accounts"), b.Count("links"), b.Count("outbox")})
}
