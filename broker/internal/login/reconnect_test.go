package login_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/credential"
	"github.com/rodsgate/rodsgate/broker/internal/proof/reconnect"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func reconnecting(z *zone.Zone) { z.ReconnectSeconds = 8 * 3600 }

// withLiveAnswer has piet log in to a zone that allows reconnecting, and returns what he typed.
func withLiveAnswer(t *testing.T) (b *bt.Broker, key, answer string) {
	b = bt.New(t)
	key = b.Enrol(b.Member(piet, bt.Zone, bt.Other))
	b.Policy(bt.Zone, reconnecting)
	answer = bt.Password + b.NextCode(key)
	require.True(t, b.Admits(piet, answer))
	return b, key, answer
}

func TestAnAnswerWorksAgainInItsZoneForThatLongAndNowhereElse(t *testing.T) {
	t.Parallel()
	b, _, answer := withLiveAnswer(t)
	b.Policy(bt.Other, reconnecting)
	code := strings.TrimPrefix(answer, bt.Password)
	b.AuthCheck(bt.Other, piet, answer).Want(401)
	b.Browser().SignIn(piet, answer).Want(401)
	b.Browser().SignIn(piet, bt.Password, code).Want(401)
	b.Browser().WithBasic(piet, answer).PostJSON("/api/v1/tokens", credential.TokenRequest{Name: "x"}).Want(401)
	assert.False(t, b.Admits(piet, "wrong"+code))
	assert.False(t, b.Admits(piet, bt.Password))

	b.Advance(8*time.Hour - time.Second)
	assert.Equal(t, map[bool]int{true: 12}, testkit.Together(12, func(int) bool {
		return b.AuthCheck(bt.Zone, piet, answer).Status == 200
	}))
	assert.Equal(t, api.Accepted, b.Converse(bt.Zone, piet, bt.Password, code).Result)
	assert.Equal(t, "password and repeated code", b.History(piet)[0].Detail)
	b.Advance(time.Second)
	assert.False(t, b.Admits(piet, answer), "repeating it does not prolong it")
}

func TestConnectionsThatOpenAtOnceAllGetInWithAFreshCode(t *testing.T) {
	t.Parallel()
	b, key, _ := withLiveAnswer(t)
	answer := bt.Password + b.NextCode(key)
	assert.Equal(t, map[int]int{200: 8}, testkit.Together(8, func(int) int { return b.AuthCheck(bt.Zone, piet, answer).Status }))
}

func TestASharedSecretRepeatsACodeOnlyWhereItIsLive(t *testing.T) {
	t.Parallel()
	b, _, answer := withLiveAnswer(t)
	_, _, err := b.Admin.SetClient(t.Context(), bt.Operator, bt.Zone, "", func(c *zone.Client) { c.Zones = []string{bt.Zone, bt.Other} })
	require.NoError(t, err)
	assert.True(t, b.Admits(piet, answer))
	b.SQL(`UPDATE grants SET ends_at = '2020-01-01' WHERE zone = 'tempZone'`)
	assert.False(t, b.Admits(piet, answer))
}

func TestOnlyTheLatestFewCodesAreLiveAndNoRecoveryCode(t *testing.T) {
	t.Parallel()
	b, key, first := withLiveAnswer(t)
	var answers []string
	for range reconnect.Keep {
		answers = append(answers, bt.Password+b.NextCode(key))
		require.True(t, b.Admits(piet, answers[len(answers)-1]))
	}
	assert.Equal(t, []bool{false, true}, []bool{b.Admits(piet, first), b.Admits(piet, answers[0])})

	_, recovery := b.SignedIn(b.Member(anna)).Enrol(b.Now())
	assert.Equal(t, []bool{true, false}, []bool{b.Admits(anna, bt.Password+recovery[0]), b.Admits(anna, bt.Password+recovery[0])})
}

func TestALiveCodeHeedsTheBackOff(t *testing.T) {
	t.Parallel()
	b, _, answer := withLiveAnswer(t)
	for i := range 10 {
		b.Converse(bt.Zone, piet, bt.Password, fmt.Sprintf("%06d", i))
	}
	assert.False(t, b.Admits(piet, answer), "or guesses at it would be free")
}

func TestWhateverEndsLoginsOrChangesAFactorEndsALiveCode(t *testing.T) {
	t.Parallel()
	b, key, _ := withLiveAnswer(t)
	do := func(in bt.Input, actions ...string) func() {
		return func() {
			for _, action := range actions {
				b.Do(action, piet, in)
			}
		}
	}
	for what, end := range map[string]func(){
		"a suspension": do(bt.Input{Zone: bt.Zone}, "suspend", "resume"), "a removal": do(bt.Input{Zone: bt.Zone}, "remove", "invite"),
		"signing out": do(bt.Input{}, "sign-out"), "revoking tokens": do(bt.Input{}, "revoke-tokens"),
		"a reset": func() { b.Reset(piet, bt.Password).Want(200) },
		"a new password": func() {
			browser := b.SignedIn(piet, key)
			browser.Post("/account/password", "current_password", bt.Password, "password", "new "+bt.Password).Want(200)
			browser.Post("/account/password", "current_password", "new "+bt.Password, "password", bt.Password).Want(200)
		},
		"a new factor": func() {
			b.Do("remove-totp", piet, bt.Input{})
			key = b.Enrol(piet)
		},
		"a shorter time": func() { b.Policy(bt.Zone, func(z *zone.Zone) { z.ReconnectSeconds = 60 }) },
	} {
		b.Advance(day)
		b.Policy(bt.Zone, reconnecting)
		answer := bt.Password + b.NextCode(key)
		require.True(t, b.Admits(piet, answer), what)
		b.Advance(2 * time.Minute)
		end()
		assert.False(t, b.Admits(piet, answer), what)
	}
}
