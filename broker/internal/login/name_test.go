package login_test

import (
	"crypto/rand"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

const nurse = "ada@hospital.example"

func withRADIUS(t *testing.T, adjust ...func(*config.Config)) *bt.Broker {
	return bt.New(t, append(adjust, bt.With(bt.RADIUS(t, testkit.StartFreeRADIUS(t))))...)
}

func trustHospital(z *zone.Zone) { z.TrustedAuthorities = []string{"hospital"} }

// judged makes ten new wrong guesses, and counts those that the authority was asked about.
func judged(b *bt.Broker, name string) int {
	const refused = "guesses WHERE refused_at IS NOT NULL"
	before := b.Count(refused)
	for range 10 {
		b.AuthCheck(bt.Other, name, rand.Text()).Want(401)
	}
	return b.Count(refused) - before
}

func TestTheLimitsHoldForANameWhateverBecomesOfItsAccount(t *testing.T) {
	t.Parallel()
	b := withRADIUS(t)
	b.Add(nurse, bt.Other).Want(201)
	require.Equal(t, 10, judged(b, nurse))
	for _, step := range []func(){
		func() { b.Delete(nurse, bt.Other).Want(204) },
		func() { b.Add(nurse, bt.Other).Want(201) },
		func() { b.Do("delete", nurse, bt.Input{}) },
		func() { b.Add(nurse, bt.Other).Want(201) },
		func() { b.Do("rename", nurse, bt.Input{NewName: "eve@hospital.example"}) },
		func() { b.Add(nurse, bt.Other).Want(201) },
	} {
		step()
		assert.Zero(t, judged(b, strings.ToUpper(nurse)))
	}
	b.Advance(day)
	b.AuthCheck(bt.Other, nurse, adaSecret).Want(200)
}

func TestGuessesFromBeforeAnAccountAndBeforeARenameStayCounted(t *testing.T) {
	t.Parallel()
	b := withRADIUS(t)
	require.Equal(t, 10, judged(b, nurse))
	b.Add(nurse, bt.Other).Want(201)
	assert.Zero(t, judged(b, nurse))

	guessWrong(b, b.Member(piet), 10)
	b.Do("rename", piet, bt.Input{NewName: anna})
	assert.False(t, b.Admits(anna, bt.Password))
	assert.Equal(t, "password_backoff", b.LastReason())
}

func TestAZoneCannotClearTheBackOffOfAnAuthoritysPassword(t *testing.T) {
	t.Parallel()
	b := withRADIUS(t)
	b.Add(nurse, bt.Other)
	assert.ErrorContains(t, b.Try(admin.Caller{Zones: []string{bt.Other}}, "clear-backoff", nurse, bt.Input{}), "whole site")
}

func TestNoZoneStripsAFactorThatGuardsAnother(t *testing.T) {
	t.Parallel()
	for _, madeByTheZone := range []bool{false, true} {
		b := withRADIUS(t)
		b.Policy(bt.Zone, trustHospital)
		if madeByTheZone {
			b.Add(nurse, bt.Other).Want(201)
		}
		browser := b.Browser()
		browser.SignIn(nurse, adaSecret).Want(200)
		key, _ := browser.Enrol(b.Now())

		b.Add(nurse, bt.Other).Want(200)
		assert.ErrorContains(t, b.Try(admin.Caller{Zones: []string{bt.Other}}, "remove-totp", nurse, bt.Input{}), "beyond your zones")
		b.Delete(nurse, bt.Other).Want(204)
		assert.False(t, b.Admits(nurse, adaSecret))
		assert.True(t, b.Admits(nurse, adaSecret+b.NextCode(key)))
	}
}

func TestAZoneEndsNoAccountThatItDidNotMake(t *testing.T) {
	t.Parallel()
	b := withRADIUS(t)
	b.Policy(bt.Zone, trustHospital)
	b.Browser().SignIn(nurse, adaSecret).Want(200)
	b.Do("grant-admin", piet, bt.Input{})
	b.Do("revoke-admin", piet, bt.Input{})
	b.Add("eve@hospital.example", bt.Zone)
	b.Add("eve@hospital.example", bt.Other)
	b.Delete("eve@hospital.example", bt.Zone)
	for _, name := range []string{nurse, piet, "eve@hospital.example"} {
		b.Add(name, bt.Other).Want(200)
		b.Delete(name, bt.Other).Want(204)
	}
	assert.Equal(t, 3, b.Count("accounts"))
}

func TestTheOwnersSpellingPassesHoweverManyOthersLoggedIn(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	const name = "Abcdefghijklmnopqrst@partner.example"
	token := b.SignedIn(b.Member(name)).NewToken()
	for i := 2; i < 18; i++ {
		require.True(t, b.Admits(strings.ToUpper(name[:i])+name[i:], token))
	}
	assert.False(t, b.Admits(strings.ToUpper(name), token))
	assert.True(t, b.Admits(name, bt.Password))
	assert.True(t, b.Admits(strings.ToLower(name), bt.Password))
	b.Do("sign-out", name, bt.Input{})
	assert.Len(t, b.Revoked(bt.Zone), 18)
}

func TestListsAndExplainAgreeWithLoginsThatNeedNoActivation(t *testing.T) {
	t.Parallel()
	b := withRADIUS(t)
	_, _, err := b.Admin.SetClient(t.Context(), bt.Operator, bt.Zone, "", func(c *zone.Client) { c.SecondFactorOnly = true })
	require.NoError(t, err)
	b.Add(piet, bt.Zone)
	b.Add(piet, bt.Other)
	b.Add(nurse, bt.Other)
	for _, c := range []struct {
		name, zone string
		want       account.State
	}{{piet, bt.Zone, account.Active}, {piet, bt.Other, account.Invited}, {nurse, bt.Other, account.Active}} {
		assert.Equal(t, c.want, listedState(t, b, c.name, c.zone))
		assert.Equal(t, c.want == account.Active, verdict(t, b, c.name, c.zone).CanLogIn)
	}
	assert.Equal(t, api.Accepted, b.Step(api.LoginRequest{User: piet, Zone: bt.Zone, SecondFactorOnly: true}).Result)
	b.AuthCheck(bt.Other, nurse, adaSecret).Want(200)
}

// listedState is the one state under which the list shows a member, or "" for no member.
func listedState(t require.TestingT, b *bt.Broker, name, zoneName string) (found account.State) {
	for _, state := range account.States {
		users, _, err := b.Admin.List(b.T.Context(), admin.Caller{Zones: []string{zoneName}},
			admin.UserQuery{Text: name, State: string(state)})
		require.NoError(t, err)
		if i := slices.IndexFunc(users, func(u admin.User) bool { return u.Name == name }); i >= 0 {
			require.Empty(t, found)
			require.Equal(t, state, users[i].State)
			found = state
		}
	}
	return found
}

func verdict(t require.TestingT, b *bt.Broker, name, zoneName string) login.Verdict {
	z, err := zone.Get(b.T.Context(), b.DB, zoneName)
	require.NoError(t, err)
	verdicts, err := b.Logins.Explain(b.T.Context(), name, []zone.Zone{z})
	require.NoError(t, err)
	return verdicts[0]
}

func TestAnEmptyPasswordIsRecordedAsThatAndCostsNoGuess(t *testing.T) {
	t.Parallel()
	b := withRADIUS(t)
	b.Add(nurse, bt.Zone)
	for _, name := range []string{b.Member(piet), nurse, "nobody@partner.example"} {
		assert.Equal(t, b.AuthCheck(bt.Zone, "unknown@partner.example", "wrong").Body, b.AuthCheck(bt.Zone, name, "").Want(401).Body)
		assert.Equal(t, "no_password", b.LastReason())
		assert.Equal(t, api.Refused, b.Converse(bt.Zone, name, "").Result)
		assert.Equal(t, "no_password", b.LastReason())
	}
	assert.Zero(t, b.Count("guesses"))
}
