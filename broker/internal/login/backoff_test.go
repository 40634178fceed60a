package login_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestTheBackOffDoublesWithEachGuess(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	guessWrong(b, b.Member(piet), 10)
	for _, wait := range []time.Duration{time.Minute, 2 * time.Minute, 4 * time.Minute, 8 * time.Minute} {
		b.Advance(wait - time.Second)
		require.False(t, b.Admits(piet, bt.Password), wait)
		b.Advance(time.Second)
		require.True(t, b.Admits(piet, bt.Password), wait)
		b.Admits(piet, fmt.Sprint("guess after ", wait))
	}
}

func TestOtherCapitalsBuyNoMoreGuessesAtANameWithoutAnAccount(t *testing.T) {
	t.Parallel()
	b, _ := withDirectory(t)
	b.Policy(bt.Zone, open)
	guessWrong(b, ada, 10)
	assert.False(t, b.Admits("Ada@uni.example", adaSecret))
	assert.Equal(t, "password_backoff", b.LastReason())
}

func TestAGuessIsStoredAs32BitsAndStrangersShare4096Counts(t *testing.T) {
	t.Parallel()
	b, _ := withDirectory(t)
	for i := range 20 {
		b.Admits(fmt.Sprintf("stranger%d@uni.example", i), "wrong")
	}
	assert.Equal(t, 20, b.Count("guesses WHERE length(fingerprint) = 4"))
	assert.Equal(t, 20, b.Count("guesses WHERE subject BETWEEN -4096 AND -1"))
}

func TestAskingAgainAndAgainDoesNotShowWhenAPasswordsEndIsTheCode(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	key := b.Enrol(b.Member(piet))
	password := bt.Password + testkit.Code(t, key, b.Now().Add(3*time.Minute))
	b.Reset(piet, password).Want(200)
	for range 8 {
		require.Equal(t, api.Asked, b.Converse(bt.Zone, piet, password).Result)
		b.Advance(30 * time.Second)
	}
}

func TestACallerWhoHangsUpDuringTheHashIsStillCountedAndRecorded(t *testing.T) {
	t.Parallel()
	b := bt.New(t, func(c *config.Config) { c.Password.MemoryMiB, c.Password.Passes = 8, 16 })
	b.Member(piet)
	ctx, hangUp := context.WithCancel(t.Context())
	before := b.Hasher.Count()
	go func() {
		for b.Hasher.Count() == before && ctx.Err() == nil {
			time.Sleep(time.Millisecond)
		}
		hangUp()
	}()
	_, err := b.Logins.Step(ctx, login.Attempt{Door: audit.Site, Name: piet, Answer: new("wrong")})
	require.NoError(t, err)
	assert.Equal(t, 1, b.Count("guesses"))
	assert.Equal(t, "wrong_password", b.LastReason())
}
