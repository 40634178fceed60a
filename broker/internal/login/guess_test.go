package login_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/proof/throttle"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func guessWrong(b *bt.Broker, name string, times int) {
	for i := range times {
		require.False(b.T, b.Admits(name, fmt.Sprint("guess ", i)))
	}
}

func TestOf200GuessesAtOnceTenAreJudged(t *testing.T) {
	t.Parallel()
	b := bt.New(t, func(c *config.Config) { c.Password.Queue = 200 })
	replicas := []*bt.Broker{b, b.Replica()}
	token := b.SignedIn(b.Member(piet)).NewToken()
	b.Member(anna)
	statuses := testkit.Together(200, func(i int) int { return replicas[i%2].AuthCheck(bt.Zone, piet, fmt.Sprint("guess ", i)).Status })
	assert.Equal(t, map[int]int{401: 200}, statuses)
	assert.Equal(t, 10, b.Count("history WHERE reason = 'wrong_password'"))

	assert.False(t, b.Admits(piet, bt.Password), "although it was verified moments ago")
	b.Browser().SignIn(piet, bt.Password).Want(401)
	assert.True(t, b.Admits(piet, token))
	assert.True(t, b.Admits(anna, bt.Password))
	b.Advance(time.Minute)
	assert.True(t, b.Admits(piet, bt.Password))
}

func TestTheBackOffGrowsAndHoldsTheDailyLimits(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	b.Member(piet)
	b.Enrol(b.Member(anna))
	b.Enrol(b.Member("olga@partner.example"))
	// A patient attacker, while the owner keeps logging in.
	for minute := 0; minute < 24*60; minute += 4 {
		b.Admits(piet, bt.Password)
		b.Admits(piet, fmt.Sprint("guess ", minute))
		b.Admits(anna, fmt.Sprintf("%s%06d", bt.Password, minute))
		if minute%12 == 0 {
			b.Converse(bt.Zone, "olga@partner.example", bt.Password, fmt.Sprintf("%06d", minute))
		}
		b.Advance(4 * time.Minute)
	}
	assert.InDelta(t, 95, b.Count("history WHERE reason = 'wrong_password'"), 5)
	assert.InDelta(t, 25, b.Count("history WHERE reason = 'wrong_password_or_code'"), 5)
	assert.InDelta(t, 27, b.Count("history WHERE reason = 'wrong_code'"), 3)
	b.Advance(day)
	assert.True(t, b.Admits(piet, bt.Password))
}

func TestTheDailyLimitHoldsWhateverThePace(t *testing.T) {
	t.Parallel()
	b := bt.New(t, func(c *config.Config) { c.Limits.PasswordsPerDay = 13 })
	b.Member(piet)
	for hour := range 23 {
		b.Admits(piet, fmt.Sprint("guess ", hour))
		b.Advance(time.Hour)
	}
	assert.Equal(t, 13, b.Count("history WHERE reason = 'wrong_password'"))
}

func TestCodesHaveTheirOwnCount(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	key := b.Enrol(b.Member(piet))
	for i := range 10 {
		require.Equal(t, "wrong_code", b.Converse(bt.Zone, piet, bt.Password, fmt.Sprintf("%06d", i)).Reason)
	}
	code := b.NextCode(key)
	assert.Equal(t, "code_backoff", b.Converse(bt.Zone, piet, bt.Password, code).Reason)
	assert.False(t, b.Admits(piet, bt.Password+code))
	assert.Equal(t, "wrong_credentials", b.Converse(bt.Zone, piet, "wrong"+code).Reason, "only the password earns the true reason")
	b.Reset(piet, bt.Password).Want(200)
	assert.Equal(t, "code_backoff", b.Converse(bt.Zone, piet, bt.Password, code).Reason, "a mailbox buys no more guesses at the code")
	b.Do("clear-backoff", piet, bt.Input{})
	assert.True(t, b.Admits(piet, bt.Password+code))
}

func TestCodesStayCountedDuringAPasswordBackOff(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	key := b.Enrol(b.Member(piet))
	guessWrong(b, piet, 10)
	for i := range 20 {
		b.Admits(piet, fmt.Sprintf("guess 0%06d", i))
	}
	b.Admits(piet, "guess 0"+b.NextCode(key))
	assert.Equal(t, 10, b.Count("history WHERE reason = 'wrong_password'"), "the right code must not have been told from the others")
}

func TestARepeatedCodeIsNoFreeGuess(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	key := b.Enrol(b.Member(piet))
	lurking := bt.Password + testkit.Code(t, key, b.Now().Add(10*time.Minute))
	for range 22 {
		require.False(t, b.Admits(piet, lurking))
		b.Advance(30 * time.Second)
	}
}

func TestAStaleClientDoesNotLockTheOwnerOut(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	browser := b.SignedIn(b.Member(piet))
	expired := browser.NewToken("days", "1")
	key, _ := browser.Enrol(b.Now())
	b.Advance(2 * day)
	spent := bt.Password + b.NextCode(key)
	require.True(t, b.Admits(piet, spent))
	for _, stale := range []string{"my old password", "my old password 202912", spent, bt.Password, expired, expired[:43] + "_",
		"rgt_" + strings.Repeat("x", 40)} {
		testkit.Together(15, func(int) int { return b.AuthCheck(bt.Zone, piet, stale).Status })
		for range 15 {
			b.Advance(10 * time.Second)
			require.False(t, b.Admits(piet, stale))
		}
	}
	for range 15 { // pam_password gives the password again where the code is due
		b.Converse(bt.Zone, piet, bt.Password, bt.Password)
	}
	assert.Zero(t, b.Count("history WHERE reason LIKE '%backoff'"))
	assert.True(t, b.Admits(piet, bt.Password+b.NextCode(key)))
}

func TestManyRightLoginsAtOnceAreNoGuesses(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	guessWrong(b, b.Member(piet), 9)
	assert.Equal(t, map[int]int{200: 40}, testkit.Together(40, func(int) int { return b.AuthCheck(bt.Zone, piet, bt.Password).Status }))
}

func TestAResetEndsThePasswordBackOff(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	guessWrong(b, b.Member(piet), 10)
	b.Reset(piet, "another "+bt.Password).Want(200)
	assert.False(t, b.Admits(piet, bt.Password))
	assert.True(t, b.Admits(piet, "another "+bt.Password))
}

func TestAForeignZoneCanNeitherTryPasswordsNorCauseABackOff(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	guessWrong(b, b.Member(piet, bt.Other), 12)
	b.AuthCheck(bt.Other, piet, bt.Password).Want(200)
}

func TestWhenTheQueueIsFullPasswordsGetA503AndTokensStillWork(t *testing.T) {
	t.Parallel()
	b := bt.New(t, func(c *config.Config) { c.Password.ConcurrentHashes, c.Password.Queue = 1, 0 })
	token := b.SignedIn(b.Member(piet)).NewToken()
	turn, err := b.Hasher.Enter(t.Context(), anna)
	require.NoError(t, err)
	for i := range 12 {
		b.AuthCheck(bt.Zone, piet, fmt.Sprint("guess ", i)).Want(503, "busy")
	}
	b.AuthCheck(bt.Zone, "nobody@partner.example", "x").Want(503, "busy")
	assert.True(t, b.Admits(piet, token))
	turn.Leave()
	assert.True(t, b.Admits(piet, bt.Password), "an outage counts against nobody")
}

func TestRefusalsLookAlikeAndCostAlike(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	b.Member(piet)
	b.Member("foreign@partner.example", bt.Other)
	b.Add("pending@partner.example", bt.Zone)
	b.Do("suspend", b.Member("suspended@partner.example"), bt.Input{})
	b.Enrol(b.Member("enrolled@partner.example"))
	guessWrong(b, b.Member("paused@partner.example"), 10)

	doors := map[string]func(name, password string) any{
		"auth-check": func(name, password string) any { return b.AuthCheck(bt.Zone, name, password).Want(401).Body },
		"conversation": func(name, password string) any {
			return []api.LoginReply{b.Converse(bt.Zone, name), b.Converse(bt.Zone, name, password)}
		},
		"site": func(name, _ string) any {
			page := b.Browser().SignIn(name, "wrong").Want(401)
			return strings.NewReplacer(name, "", page.Find(`name="form_id" value="(\w+)"`), "").Replace(page.Body)
		},
	}
	for door, try := range doors {
		want := try(piet, "wrong")
		b = b.Replica() // which knows no answer yet
		for local, password := range map[string]string{
			"unknown": bt.Password, "pending": bt.Password, "foreign": bt.Password, "paused": bt.Password, "suspended": "wrong",
			"enrolled": "wrong123456",
		} {
			before := b.Hasher.Count()
			assert.Equal(t, want, try(local+"@partner.example", password), "%s at %s", local, door)
			assert.EqualValues(t, 1, b.Hasher.Count()-before, "%s at %s", local, door)
		}
	}
	b.AuthCheck(bt.Zone, "suspended@partner.example", bt.Password).Want(401, "suspended")
	for _, reason := range []string{"unknown_user", "not_activated", "not_member", "password_backoff", "wrong_password"} {
		assert.Positive(t, b.Count("history WHERE reason = '"+reason+"'"), reason)
	}
}

func TestAFloodOfUnknownNamesTakesNoStorage(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	before := b.Count("history")
	for i := range 100 {
		b.Admits(fmt.Sprint("typed-my-password-", i), "x")
	}
	assert.Equal(t, 1, b.Count("history")-before)
	assert.Equal(t, 1, b.Count("history WHERE count = 100"))
	assert.Zero(t, b.Count("guesses"))
	assert.NotContains(t, b.Dump()+b.Logs.String(), "typed-my-password")
}

func TestARememberedPasswordSkipsOnlyTheHash(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	other := b.Replica()
	require.True(t, b.Admits(b.Member(piet), bt.Password))
	before := b.Hasher.Count()
	assert.True(t, b.Admits(piet, bt.Password))
	assert.Equal(t, before, b.Hasher.Count())
	b.Advance(time.Minute)
	assert.True(t, b.Admits(piet, bt.Password))
	assert.Equal(t, before+1, b.Hasher.Count())

	other.Do("suspend", piet, bt.Input{})
	assert.False(t, b.Admits(piet, bt.Password))
	other.Do("resume", piet, bt.Input{})
	require.NoError(t, other.Credentials.Forgot(t.Context(), piet))
	other.Browser().Post(strings.TrimPrefix(b.Mail(piet).Link(), b.WebURL), "password", "another "+bt.Password).Want(200)
	assert.False(t, b.Admits(piet, bt.Password))
}

func TestARememberedPasswordHeedsTheBackOffAndTheCode(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	require.True(t, b.Admits(b.Member(piet), bt.Password))
	guessWrong(b, piet, 10)
	before := b.Hasher.Count()
	assert.False(t, b.Admits(piet, bt.Password))
	assert.Equal(t, before+1, b.Hasher.Count(), "a quick refusal would show that it was right")

	enrolled := b.Member("enrolled@partner.example")
	key := b.Enrol(enrolled)
	require.True(t, b.Admits(enrolled, bt.Password+b.NextCode(key)))
	assert.False(t, b.Admits(enrolled, bt.Password))
}

func TestRightCodesCountForNothingWhileSomethingElseBarsTheWay(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	key := b.Enrol(b.Member(piet))
	b.Do("suspend", piet, bt.Input{Zone: bt.Zone})
	for range 12 {
		b.AuthCheck(bt.Zone, piet, bt.Password+b.NextCode(key)).Want(401, "suspended")
	}
	assert.Zero(t, b.Count("guesses"))
}

func TestAGuessIsTakenBackAlsoWhenTheLoginsTimeHasRunOut(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	ctx, runOut := context.WithCancel(t.Context())
	taken, err := b.Logins.Guesses.Take(ctx, throttle.Guess{Target: throttle.At(piet, 1), Kind: throttle.Password, Answer: "x"})
	require.NoError(t, err)
	require.Equal(t, 1, b.Count("guesses"))
	runOut()
	_, err = b.Logins.Guesses.Settle(ctx, taken, throttle.Unjudged)
	require.NoError(t, err)
	assert.Zero(t, b.Count("guesses"))
}

func TestAHashIsUpgradedAtLoginWithoutEndingSessions(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	browser := b.SignedIn(b.Member(piet))
	stronger := b.Replica(func(c *config.Config) { c.Password.Passes = 2 })
	assert.False(t, stronger.Admits(piet, "wrong"))
	assert.Zero(t, b.Count("accounts WHERE password_hash LIKE '%t=2%'"))
	assert.True(t, stronger.Admits(piet, bt.Password))
	assert.Equal(t, 1, b.Count("accounts WHERE password_hash LIKE '$argon2id$v=19$m=1024,t=2,p=1$%'"))
	browser.Get("/account").Want(200, "Your account")
}
