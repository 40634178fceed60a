package progress_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/rodsgate/rodsgate/broker/internal/base/progress"
)

func TestOnlyASlowStepSaysWhatItIsDoing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		said := make(chan string, 2)
		ctx := progress.With(t.Context(), func(doing string) { said <- doing })
		for name, takes := range map[string]time.Duration{"quick": 900 * time.Millisecond, "slow": 5 * time.Second} {
			done := progress.Step(ctx, name)
			time.Sleep(takes)
			done()
		}
		time.Sleep(time.Minute)
		assert.Equal(t, "slow", <-said)
		assert.Empty(t, said)
	})
}
