package login_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestMain(m *testing.M) { bt.Main(m) }

const (
	piet = "piet@partner.example"
	anna = "anna@partner.example"
	day  = 24 * time.Hour
)

func TestOnceEnrolledNoDoorAdmitsThePasswordAlone(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	earlier := b.SignedIn(b.Member(piet))
	b.Enrol(piet)

	assert.False(t, b.Admits(piet, bt.Password))
	assert.Equal(t, "code_required", b.Step(api.LoginRequest{User: piet, Zone: bt.Zone, Answer: new(bt.Password)}).Reason)
	assert.Equal(t, api.Asked, b.Converse(bt.Zone, piet, bt.Password).Result)
	assert.Equal(t, api.Refused, b.Converse(bt.Zone, piet, bt.Password, "").Result)
	b.Browser().WithBasic(piet, bt.Password).Get("/api/v1/tokens").Want(401)
	browser := b.Browser()
	browser.SignIn(piet, bt.Password).Want(200, "Enter your code")
	for _, visitor := range []*testkit.Client{browser, earlier} {
		assert.Equal(t, "/login", visitor.Get("/account").URL.Path)
	}
}

func TestACodeMayBeAppendedOrAskedForAndMayHoldSpaces(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	key := b.Enrol(b.Member(piet))
	spaced := func() string {
		code := b.NextCode(key)
		return code[:3] + " " + code[3:]
	}
	assert.True(t, b.Admits(piet, bt.Password+b.NextCode(key)))
	assert.True(t, b.Admits(piet, bt.Password+spaced()))
	assert.Equal(t, api.Accepted, b.Converse(bt.Zone, piet, bt.Password+b.NextCode(key)).Result)
	assert.Equal(t, api.Accepted, b.Converse(bt.Zone, piet, bt.Password, spaced()+" ").Result)
}

func TestACodeIsValidOneStepEitherWay(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	key := b.Enrol(b.Member(piet))
	for steps, valid := range map[time.Duration]bool{-2: false, -1: true, 0: true, 1: true, 2: false} {
		b.Advance(time.Hour)
		assert.Equal(t, valid, b.Admits(piet, bt.Password+testkit.Code(t, key, b.Now().Add(steps*30*time.Second))), steps)
	}
}

func TestACodeFromAFastClockWorksWhenItsTimeComes(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	key := b.Enrol(b.Member(piet))
	early := bt.Password + testkit.Code(t, key, b.Now().Add(time.Minute))
	assert.False(t, b.Admits(piet, early))
	b.Advance(30 * time.Second)
	assert.True(t, b.Admits(piet, early))
}

func TestACodeWorksOnceEvenOnTwoReplicasAtTheSameMoment(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	replicas := []*bt.Broker{b, b.Replica()}
	key, recovery := b.SignedIn(b.Member(piet)).Enrol(b.Now())
	assert.False(t, b.Admits(piet, bt.Password+testkit.Code(t, key, b.Now())), "enrolment spent this one")
	for round := range 6 {
		b.Advance(day)
		code := []string{testkit.Code(t, key, b.Now()), recovery[round]}[round%2]
		results := testkit.Together(4, func(i int) string {
			answers := [][]string{{bt.Password + code}, {bt.Password, code}}[i/2]
			return replicas[i%2].Converse(bt.Zone, piet, answers...).Result
		})
		assert.Equal(t, map[string]int{api.Accepted: 1, api.Refused: 3}, results)
		assert.Equal(t, api.Refused, b.Converse(bt.Zone, piet, bt.Password, code).Result)
	}
}

func TestAWrongPasswordSpendsNoCode(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	code := b.NextCode(b.Enrol(b.Member(piet)))
	assert.False(t, b.Admits(piet, "wrong"+code))
	assert.True(t, b.Admits(piet, bt.Password+code))
}

func TestAPasswordMayEndInSixDigitsAndEachAttemptCostsOneHash(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	key := b.Enrol(b.Member(piet))
	const password = "violet anchor 271828"
	b.Reset(piet, password).Want(200)
	for range 15 {
		b.Advance(time.Minute) // past the memory of verified passwords
		before := b.Hasher.Count()
		require.Equal(t, api.Accepted, b.Converse(bt.Zone, piet, password, b.NextCode(key)).Result)
		require.EqualValues(t, 1, b.Hasher.Count()-before)
	}
	b.Advance(time.Minute)
	before := b.Hasher.Count()
	assert.True(t, b.Admits(piet, password+b.NextCode(key)))
	assert.False(t, b.Admits(piet, password+"000000"))
	assert.EqualValues(t, 2, b.Hasher.Count()-before)
}

func TestRecoveryCodesAreTenSingleUseAndRenewable(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	browser := b.SignedIn(b.Member(piet))
	_, codes := browser.Enrol(b.Now())
	require.Len(t, codes, 10)
	assert.Equal(t, "/account", b.Browser().SignIn(piet, bt.Password, " "+strings.ToUpper(codes[0])).URL.Path)
	assert.Contains(t, b.Mail(piet).Text, "recovery codes was used")
	assert.False(t, b.Admits(piet, bt.Password+codes[0]))
	assert.True(t, b.Admits(piet, bt.Password+codes[1]))

	renewed := browser.Post("/account/totp/recovery-codes").Want(200).Find(`<code>([\w-]+)<`)
	assert.False(t, b.Admits(piet, bt.Password+codes[2]))
	assert.True(t, b.Admits(piet, bt.Password+renewed))
}

func TestAStateServesOnlyItsOwnLoginAndOnlyForAWhile(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	key := b.Enrol(b.Member(piet, bt.Zone, bt.Other))
	annasKey := b.Enrol(b.Member(anna))
	finish := func(on *bt.Broker, state, name, zone, key string) string {
		return on.Step(api.LoginRequest{User: name, Zone: zone, State: state, Answer: new(b.NextCode(key)), Conversation: true}).Result
	}
	state := b.Converse(bt.Zone, piet, bt.Password).State
	assert.Equal(t, api.Refused, finish(b, state, anna, bt.Zone, annasKey))
	assert.Equal(t, api.Refused, finish(b, state, piet, bt.Other, key))
	assert.Equal(t, api.Refused, finish(b, "A"+state, piet, bt.Zone, key))
	b.Browser().Post("/login", "username", piet, "state", state, "code", b.NextCode(key)).Want(401)
	assert.Equal(t, api.Accepted, finish(b.Replica(), state, piet, bt.Zone, key))
	b.Advance(5 * time.Minute)
	assert.Equal(t, api.Refused, finish(b, state, piet, bt.Zone, key))

	state = b.Converse(bt.Zone, piet, bt.Password).State
	b.Do("suspend", piet, bt.Input{Zone: bt.Zone})
	assert.Equal(t, api.Refused, finish(b, state, piet, bt.Zone, key), "suspended between the prompts")
	state = b.Converse(bt.Zone, anna, bt.Password).State
	b.Reset(anna, "another "+bt.Password).Want(200)
	assert.Equal(t, api.Refused, finish(b, state, anna, bt.Zone, annasKey), "reset between the prompts")
}

func TestAStateDoesNotMoveBetweenTheZonesOfOneClient(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	key := b.Enrol(b.Member(piet, bt.Zone, bt.Other))
	_, _, err := b.Admin.SetClient(t.Context(), bt.Operator, bt.Zone, "", func(c *zone.Client) { c.Zones = []string{bt.Zone, bt.Other} })
	require.NoError(t, err)
	step := api.LoginRequest{User: piet, Zone: bt.Other, Conversation: true, State: b.Converse(bt.Zone, piet, bt.Password).State,
		Answer: new(b.NextCode(key))}
	b.API(bt.Zone).PostJSON("/api/v1/login", step).Want(200, api.Refused)
}

func TestAPasswordThatIsResetWhileItIsCheckedAdmitsNobody(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	b.Member(piet)
	// The login has read the account when it comes to wait for this lock.
	hold, err := b.DB.Begin(t.Context())
	require.NoError(t, err)
	_, err = hold.Exec(t.Context(), `SELECT pg_advisory_xact_lock(id) FROM accounts`)
	require.NoError(t, err)
	status := make(chan int)
	go func() { status <- b.AuthCheck(bt.Zone, piet, bt.Password).Status }()
	testkit.Wait(t, "the login to wait", func() bool { return b.Count(waitingForALock) > 0 })
	b.Reset(piet, "another "+bt.Password).Want(200)
	require.NoError(t, hold.Rollback(t.Context()))
	assert.Equal(t, 401, <-status)
}

func TestAZoneCanRequireTOTPAndSaysWhereToEnrol(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	token := b.SignedIn(b.Member(piet, bt.Zone, bt.Other)).NewToken()
	b.Policy(bt.Zone, func(z *zone.Zone) { z.RequireTOTP = true })
	reply := b.Converse(bt.Zone, piet, bt.Password)
	assert.Contains(t, reply.Message, b.WebURL+"/account/totp")
	assert.True(t, reply.MustRead)
	assert.NotContains(t, b.Converse(bt.Zone, piet, "wrong").Message, "totp")
	assert.False(t, b.Admits(piet, token), "a token is no way round it")
	b.AuthCheck(bt.Other, piet, bt.Password).Want(200)
	assert.True(t, b.Admits(piet, bt.Password+b.NextCode(b.Enrol(piet))))
}

func TestARememberedDeviceSkipsTheCodeAndNeverThePassword(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	key := b.Enrol(b.Member(piet, bt.Zone, bt.Other))
	b.Enrol(b.Member(anna))
	assert.Empty(t, b.Converse(bt.Zone, piet, bt.Password, b.NextCode(key)).Save, "off by default")
	for _, name := range []string{bt.Zone, bt.Other} {
		b.Policy(name, func(z *zone.Zone) { z.RememberDays = 7 })
	}
	pointer := b.Converse(bt.Zone, piet, bt.Password).Prompt.Retrieve
	remember := func() string { return b.Converse(bt.Zone, piet, bt.Password, "", b.NextCode(key)).Save[pointer] }

	device := remember()
	assert.Equal(t, api.Accepted, b.Converse(bt.Zone, piet, bt.Password, device).Result)
	assert.Equal(t, api.Refused, b.Converse(bt.Zone, piet, "wrong", device).Result)
	assert.Equal(t, api.Refused, b.Converse(bt.Zone, piet, device).Result)
	assert.Equal(t, api.Asked, b.Converse(bt.Other, piet, bt.Password, device).Result)
	assert.Equal(t, api.Asked, b.Converse(bt.Zone, anna, bt.Password, device).Result)
	b.Advance(7 * day)
	assert.Equal(t, api.Asked, b.Converse(bt.Zone, piet, bt.Password, device).Result)

	device = remember()
	b.Reset(piet, bt.Password).Want(200)
	assert.Equal(t, api.Asked, b.Converse(bt.Zone, piet, bt.Password, device).Result)
}

func TestSecondFactorOnlyTakesAGrantAndStillChecksZoneAndCode(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	b.Member(piet)
	b.Member(anna, bt.Other)
	step := api.LoginRequest{User: piet, Zone: bt.Zone, Conversation: true, SecondFactorOnly: true}
	b.API(bt.Zone).PostJSON("/api/v1/login", step).Want(403, "--second-factor-only")

	_, _, err := b.Admin.SetClient(t.Context(), bt.Operator, bt.Zone, "", func(c *zone.Client) { c.SecondFactorOnly = true })
	require.NoError(t, err)
	assert.Equal(t, api.Accepted, b.Step(step).Result)
	key := b.Enrol(piet)
	asked := b.Step(step)
	require.Equal(t, api.Asked, asked.Result)
	assert.Equal(t, api.Refused, b.Step(api.LoginRequest{User: piet, Zone: bt.Zone, State: asked.State, Answer: new(b.NextCode(key))}).
		Result)
	step.State, step.Answer = asked.State, new(b.NextCode(key))
	assert.Equal(t, api.Accepted, b.Step(step).Result)
	for _, name := range []string{anna, "nobody"} {
		assert.Equal(t, api.Refused, b.Step(api.LoginRequest{User: name, Zone: bt.Zone, SecondFactorOnly: true}).Result)
	}
}
