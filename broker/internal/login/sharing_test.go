package login_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/proof/password"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

func onePlace(c *config.Config) { c.Password.ConcurrentHashes, c.Password.Queue = 1, 0 }

// hashesOf counts the hashes that something costs.
func hashesOf(b *bt.Broker, something func()) int {
	before := b.Hasher.Count()
	something()
	return int(b.Hasher.Count() - before)
}

func atOnce(b *bt.Broker, logins int, name, answer string) map[int]int {
	return testkit.Together(logins, func(int) int { return b.AuthCheck(bt.Zone, name, answer).Status })
}

func Test150LoginsWithOneRightPasswordAllGetInForOneHash(t *testing.T) {
	t.Parallel()
	b := bt.New(t, func(c *config.Config) { c.Password.Queue = 4 })
	guessWrong(b, b.Member(piet), 9)
	assert.Equal(t, 1, hashesOf(b, func() { assert.Equal(t, map[int]int{200: 150}, atOnce(b, 150, piet, bt.Password)) }))
	assert.Equal(t, 9, b.Count("guesses"))
	assert.Equal(t, 150, b.Count("history WHERE action = 'login'"))
}

func TestTwinsShareAHashThoughNoPasswordIsRemembered(t *testing.T) {
	t.Parallel()
	b := bt.New(t, onePlace, func(c *config.Config) { c.Password.Remember = 0 })
	stored, err := b.Hasher.Enter(t.Context(), piet)
	require.NoError(t, err)
	hash, err := stored.Hash(bt.Password)
	require.NoError(t, err)
	stored.Leave()

	verify := func() *password.Try {
		try, err := b.Hasher.Try(t.Context(), password.Answer{Name: piet, Text: bt.Password})
		require.NoError(t, err)
		right, err := try.Verify(hash, bt.Password)
		require.NoError(t, err)
		require.True(t, right)
		return try
	}
	assert.Equal(t, 1, hashesOf(b, func() {
		verify().End()
		last := verify()
		last.Accept()
		last.End()
	}))
	assert.Equal(t, 1, hashesOf(b, func() { verify().End() }), "an accepted answer is not kept")
}

func TestAStalePasswordCostsOneHashAndOneGuessAndThenTakesNoPlace(t *testing.T) {
	t.Parallel()
	b := bt.New(t, onePlace)
	b.Member(piet)
	b.Member(anna)
	assert.Equal(t, 1, hashesOf(b, func() { assert.Equal(t, map[int]int{401: 80}, atOnce(b, 80, piet, "last year's")) }))
	assert.Equal(t, 1, hashesOf(b, func() {
		assert.Equal(t, map[int]int{200: 1, 401: 80}, testkit.Together(81, func(i int) int {
			if i == 40 {
				return b.AuthCheck(bt.Zone, anna, bt.Password).Status
			}
			return b.AuthCheck(bt.Zone, piet, "last year's").Status
		}))
	}))
	assert.Equal(t, 1, b.Count("guesses"))
	assert.True(t, b.Admits(piet, bt.Password))
}

func TestEachShortcutTreatsEveryRefusedNameAlike(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	b.Member("member@partner.example")
	b.Member("foreign@partner.example", bt.Other)
	b.Add("pending@partner.example", bt.Zone)
	b.Enrol(b.Member("enrolled@partner.example"))
	// A broker of its own for each name, as names share counters.
	probe := func(name string) (hashes []int) {
		on := b.Replica()
		note := func(logins int, answer string) {
			hashes = append(hashes, hashesOf(on, func() { require.Equal(t, map[int]int{401: logins}, atOnce(on, logins, name, answer)) }))
		}
		note(8, "twins")
		note(1, "twins")
		note(1, "ends like a code 000000")
		note(1, "ends like a code 000000")
		guessWrong(on, name, 10) // pauses an account
		note(1, "in the pause")
		note(1, "in the pause")
		note(1, bt.Password+" ")
		b.Advance(time.Minute) // ends the pause
		note(1, "in the pause")
		for i := range 3 { // no answer is recognised after these
			note(1, fmt.Sprint("another ", i))
		}
		note(1, "twins")
		note(3, "twins")
		return hashes
	}
	want := []int{1, 0, 1, 0, 1, 0, 1, 0, 1, 1, 1, 1, 3}
	for _, local := range []string{"unknown", "member", "foreign", "pending", "enrolled"} {
		assert.Equal(t, want, probe(local+"@partner.example"), local)
	}
}

func TestInAPauseTheRightPasswordCostsWhatAWrongOneDoes(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	require.True(t, b.Admits(b.Member(piet), bt.Password))
	guessWrong(b, piet, 10)
	for _, answer := range []string{"wrong", bt.Password} {
		for _, want := range []int{1, 0} {
			assert.Equal(t, want, hashesOf(b, func() { assert.False(t, b.Admits(piet, answer)) }), answer)
		}
	}
}

func TestAnAnswerThatWasHashedInAPauseIsStillCountedWhenItIsJudged(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	guessWrong(b, b.Member(piet), 10)
	for _, answer := range []string{"wrong", bt.Password} {
		require.False(t, b.Admits(piet, answer))
	}
	b.Advance(time.Minute)
	assert.False(t, b.Admits(piet, "wrong"))
	assert.Equal(t, 11, b.Count("guesses"))
	assert.False(t, b.Admits(piet, bt.Password), "that guess has begun the next pause")
	b.Advance(2 * time.Minute)
	assert.True(t, b.Admits(piet, bt.Password))
}

func TestAKnownWrongPasswordWorksOnceItIsTheRightOne(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	const next = "another " + bt.Password
	require.False(t, b.Admits(b.Member(piet), next))
	b.Reset(piet, next).Want(200)
	assert.True(t, b.Admits(piet, next))

	require.False(t, b.Admits(b.Member(anna, bt.Other), bt.Password))
	b.Add(anna, bt.Zone)
	assert.True(t, b.Admits(anna, bt.Password))
}

func TestTwinsShareNoCode(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	key := b.Enrol(b.Member(piet))
	assert.Equal(t, map[int]int{200: 1, 401: 29}, atOnce(b, 30, piet, bt.Password+b.NextCode(key)))
	assert.Equal(t, map[int]int{401: 30}, atOnce(b, 30, piet, bt.Password))
}

func TestARefusalInOneZoneIsNotSharedWithALoginToAnother(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	b.Member(piet)
	assert.Equal(t, map[int]int{200: 20, 401: 20}, testkit.Together(40, func(i int) int {
		return b.AuthCheck([]string{bt.Zone, bt.Other}[i%2], piet, bt.Password).Status
	}))
}

func TestAFullQueueDoesNotShowARememberedPassword(t *testing.T) {
	t.Parallel()
	b := bt.New(t, onePlace)
	require.True(t, b.Admits(b.Member(piet), bt.Password))
	turn, err := b.Hasher.Enter(t.Context(), anna)
	require.NoError(t, err)
	defer turn.Leave()
	b.AuthCheck(bt.Zone, piet, bt.Password).Want(503, "busy") // or guesses, which are not counted now, would find it
}

func TestALoginWhoseCallerHasGoneCostsNoHashAndNoGuess(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	b.Member(piet)
	zones, err := zone.List(t.Context(), b.DB)
	require.NoError(t, err)
	gone, hangUp := context.WithCancel(t.Context())
	hangUp()
	assert.Zero(t, hashesOf(b, func() {
		_, err := b.Logins.Step(gone, login.Attempt{Door: "auth-check", Zones: zones, Name: piet, Answer: new("wrong")})
		assert.ErrorIs(t, err, context.Canceled)
	}))
	assert.Zero(t, b.Count("guesses"))
	b.API(bt.Zone).Get("/metrics").Want(200, `rodsgate_shed_total{cause="caller_gone"} 1`)
}

// A lower bound holds on any machine.
func TestNoRefusalOfALocalPasswordComesBeforeItsTime(t *testing.T) {
	t.Parallel()
	const refusalTime = 200 * time.Millisecond
	b := bt.New(t, func(c *config.Config) { c.Password.RefusalTime = tomlfile.Duration(refusalTime) })
	b.Member(piet)
	for _, name := range []string{piet, piet, "unknown@partner.example", "unknown@partner.example"} {
		began := time.Now()
		require.False(t, b.Admits(name, "wrong"))
		assert.GreaterOrEqual(t, time.Since(began), refusalTime, name)
	}
}
