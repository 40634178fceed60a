package password

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/proof/shed"
)

func newQueue(slots, places int) *queue {
	return &queue{slots: make(chan struct{}, slots), maxPlaces: places, maxWait: 10 * time.Second, lines: map[string]*line{}}
}

func enter(t *testing.T, q *queue, name string, pace time.Duration) *place {
	t.Helper()
	p, err := q.enter(t.Context(), name, pace)
	require.NoError(t, err)
	return p
}

// serve has the names arrive in this order, and returns the order in which their hashes begin.
func serve(t *testing.T, q *queue, names ...string) (order []string) {
	var mu sync.Mutex
	var all sync.WaitGroup
	for _, name := range names {
		p := enter(t, q, name, 0)
		all.Go(func() {
			defer q.leave(p)
			assert.NoError(t, q.run(p, func() {
				mu.Lock()
				order = append(order, name)
				mu.Unlock()
				time.Sleep(time.Second)
			}))
		})
		synctest.Wait()
	}
	all.Wait()
	return order
}

func TestNamesTakeTurnsHoweverLongOneLineIs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := newQueue(1, 100)
		order := serve(t, q, "flood", "flood", "flood", "flood", "anna", "anna", "piet")
		assert.Equal(t, []string{"flood", "anna", "piet", "flood", "anna", "flood", "flood"}, order)
		assert.Empty(t, q.lines)
		assert.Zero(t, q.places)
	})
}

func TestOneNameTakesOneSlot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		assert.Equal(t, []string{"flood", "anna", "flood", "flood"}, serve(t, newQueue(2, 100), "flood", "flood", "flood", "anna"))
	})
}

func TestTheQueueHoldsAsManyAsThePaceServesInTime(t *testing.T) {
	for pace, want := range map[time.Duration]int{time.Second: 11, 50 * time.Millisecond: 201} {
		q := newQueue(2, 10_000)
		for i := range want {
			enter(t, q, fmt.Sprint("guest", i), pace)
		}
		_, err := q.enter(t.Context(), "one more", pace)
		assert.Equal(t, busy{shed.MaxWait}, err)
		assert.ErrorIs(t, err, ErrBusy)
	}
}

func TestAFloodFillsItsOwnLineAlone(t *testing.T) {
	q := newQueue(2, 10_000)
	for range 11 {
		enter(t, q, "flood", time.Second)
	}
	_, err := q.enter(t.Context(), "flood", time.Second)
	assert.Equal(t, busy{shed.OneName}, err)
	for i := range 10 {
		enter(t, q, fmt.Sprint("guest", i), time.Second)
	}
}

func TestInAFullQueueTheLongestLineMakesRoom(t *testing.T) {
	q := newQueue(1, 3)
	first, second, third := enter(t, q, "flood", 0), enter(t, q, "flood", 0), enter(t, q, "flood", 0)
	_, err := q.enter(t.Context(), "flood", 0)
	assert.ErrorIs(t, err, ErrBusy)

	enter(t, q, "anna", 0)
	enter(t, q, "piet", 0)
	_, err = q.enter(t.Context(), "olga", 0)
	assert.Equal(t, busy{shed.Queue}, err)
	assert.NoError(t, q.run(first, func() {}))
	for _, p := range []*place{second, third} {
		assert.ErrorIs(t, q.run(p, func() { t.Error("it was turned away") }), ErrBusy)
		q.leave(p)
	}
	assert.Equal(t, 3, q.places)
}

func TestAWaitThatOutlastsTheEstimateEndsAtTheLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var causes []shed.Cause
		h := &Hasher{queue: newQueue(1, 100), Shed: func(c shed.Cause) { causes = append(causes, c) }}
		h.queue.slots <- struct{}{}
		wait := func(caller context.Context) error {
			turn, err := h.Enter(caller, "piet")
			require.NoError(t, err)
			defer turn.Leave()
			_, err = turn.Hash("never hashed")
			return err
		}
		assert.ErrorIs(t, wait(t.Context()), ErrBusy)
		caller, hangUp := context.WithCancel(t.Context())
		time.AfterFunc(time.Second, hangUp)
		assert.ErrorIs(t, wait(caller), context.Canceled)
		assert.Equal(t, []shed.Cause{shed.MaxWait, shed.CallerGone}, causes)
		assert.Zero(t, h.Count())
	})
}

func TestThePaceFollowsTheMachineButNotASlowMoment(t *testing.T) {
	var p pace
	note := func(times int, took time.Duration, together int) {
		for range times {
			p.note(took, together)
		}
	}
	note(paceSamples, 140*time.Millisecond, 2)
	note(paceSamples/2, time.Second, 2)
	assert.Equal(t, 70*time.Millisecond, p.usual())
	note(paceSamples/2, time.Second, 2)
	assert.Equal(t, 500*time.Millisecond, p.usual())
}
