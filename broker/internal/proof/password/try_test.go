package password

import (
	"fmt"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/proof/shed"
)

func TestAfterTooManyNewAnswersNoneOfANamesAnswersIsRecognised(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		all := newAnswers(time.Now)
		recognised := func(text string) bool {
			first := all.find("piet", Answer{Text: text})
			return first == all.find("piet", Answer{Text: text})
		}
		for range 100 {
			all.provedRight(all.find("piet", Answer{Text: "right"}))
		}
		for i := range newAnswerBurst - 1 {
			require.True(t, recognised(fmt.Sprint("guess ", i)))
		}
		all.find("piet", Answer{Text: "the last guess"})
		assert.False(t, recognised("guess 0"))
		all.provedRight(all.find("piet", Answer{Text: "right"}))
		assert.False(t, recognised("guess 0"), "the owner's logins buy no guesses")

		time.Sleep(2 * newAnswerEvery)
		synctest.Wait()
		assert.Empty(t, all.known)
		assert.True(t, recognised("guess 0"))
	})
}

// The clock here is synctest's, which stands still but for sleeps.
func TestRefusalsEndAtOneTimeWhateverWorkTheyTookAndTwinsShareThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := &Hasher{queue: newQueue(1, 100), answers: newAnswers(time.Now), refusalTime: time.Second}
		login := func(work time.Duration) (shared bool) {
			began := time.Now()
			try, err := h.Try(t.Context(), Answer{Name: "piet", Text: "wrong"})
			require.NoError(t, err)
			defer try.End()
			shared = try.TwinRefusal() != ""
			if !shared {
				time.Sleep(work)
				try.Refuse("wrong")
			}
			assert.Equal(t, time.Second, time.Since(began))
			return shared
		}
		for _, work := range []time.Duration{0, 3 * time.Millisecond, 300 * time.Millisecond} {
			var twins sync.WaitGroup
			twins.Go(func() { assert.False(t, login(work)) })
			synctest.Wait()
			for range 50 {
				twins.Go(func() { assert.True(t, login(work)) })
			}
			twins.Wait()
			time.Sleep(time.Millisecond)
		}
	})
}

func TestAFloodIsTurnedAwaySlowlyAndAnOverloadAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		turnedAwayAfter := func(places int) time.Duration {
			h := &Hasher{queue: newQueue(1, places), answers: newAnswers(time.Now), refusalTime: time.Second, Shed: func(shed.Cause) {}}
			for range places {
				enter(t, h.queue, "piet", 0)
			}
			began := time.Now()
			_, err := h.Try(t.Context(), Answer{Name: "piet", Text: "one more"})
			require.ErrorIs(t, err, ErrBusy)
			return time.Since(began)
		}
		assert.Equal(t, time.Second, turnedAwayAfter(floodFrom))
		assert.Zero(t, turnedAwayAfter(1), "so that the helper tries the next broker")
	})
}
