package login_test

import (
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

// world is what a person and an onlooker know, while zones, operators and
// guessers do ordinary things. It holds invariants, where model holds an oracle.
type world struct {
	*bt.Broker
	name, password, key string // what the person would type
	token, tokenZone    string // made for one zone, which may be gone since
	tokenStale          bool
	judged              map[string][]time.Time // wrong passwords, by name
	result              atomic.Value           // of the last login
	seen                map[string]int
	serial              int
}

const (
	worldBurst = 4
	worldDaily = 7
)

var worldZones = []string{bt.Zone, bt.Other}

func drawZone(t *rapid.T) string { return rapid.SampledFrom(worldZones).Draw(t, "zone") }

func (w *world) account(t *rapid.T) *account.Account {
	a, err := account.ByName(w.T.Context(), w.DB, w.name)
	require.NoError(t, err)
	return a
}

// refused passes over an action that does not apply, and fails on an outage.
func refused(t *rapid.T, err error) bool {
	require.True(t, err == nil || fault.KindOf(err) != 0, err)
	return err != nil
}

func (w *world) code(t *rapid.T) string {
	if a := w.account(t); a == nil || !a.Enrolled {
		return ""
	}
	return w.NextCode(w.key)
}

// proofNeeded ranks what a zone takes: the password, the code too, or more than the person has.
func (w *world) proofNeeded(t *rapid.T, zoneName string) int {
	if !verdict(t, w.Broker, w.name, zoneName).CanLogIn {
		return 3
	}
	if a := w.account(t); a != nil && a.Enrolled {
		return 2
	}
	return 1
}

// zoneActs does all that one zone's server and administrator can.
func (w *world) zoneActs(t *rapid.T) {
	acting := drawZone(t)
	other := worldZones[1-slices.Index(worldZones, acting)]
	before := w.proofNeeded(t, other)
	warden := admin.Caller{Actor: audit.Actor{Name: "warden", Door: audit.AdminAPI}, Zones: []string{acting}}
	switch action := rapid.SampledFrom([]string{"add", "add", "add", "delete", "delete", "suspend", "resume", "remove-totp",
		"clear-backoff"}).Draw(t, "action"); action {
	case "add":
		require.Less(t, w.Add(w.name, acting).Status, 300)
	case "delete":
		require.Contains(t, []int{204, 404}, w.Delete(w.name, acting).Status)
	case "suspend", "resume":
		refused(t, w.Try(warden, action, w.name, bt.Input{Zone: acting}))
	default:
		if !refused(t, w.Try(warden, action, w.name, bt.Input{})) && action == "clear-backoff" {
			require.Equal(t, account.Local, w.account(t).Authority)
			delete(w.judged, w.name)
		}
	}
	require.GreaterOrEqual(t, w.proofNeeded(t, other), before, "%s changed what %s takes", acting, other)
}

func (w *world) operatorActs(t *rapid.T) {
	switch action := rapid.SampledFrom([]string{"rename", "relink", "set-email", "trust", "trust", "re-create zone", "delete"}).
		Draw(t, "action"); action {
	case "rename":
		to := rapid.SampledFrom([]string{nurse, "ada@lab.example", "ada@private.example"}).Draw(t, "name")
		if !refused(t, w.Try(bt.Operator, action, w.name, bt.Input{NewName: to})) {
			w.name = to
		}
	case "set-email":
		refused(t, w.Try(bt.Operator, action, w.name, bt.Input{Email: "a+da@home.example"}))
	case "trust":
		w.Policy(drawZone(t), func(z *zone.Zone) { z.TrustedAuthorities = []string{"hospital"}[len(z.TrustedAuthorities):] })
	case "re-create zone":
		w.recreate(t, drawZone(t))
	default:
		refused(t, w.Try(bt.Operator, action, w.name, bt.Input{}))
	}
}

func (w *world) recreate(t *rapid.T, name string) {
	w.Publish(&agreement.Agreement{Zone: name, Title: "Terms", Body: "Old"})
	w.Delete(w.name, name)
	require.NoError(t, w.Admin.DeleteZone(w.T.Context(), bt.Operator, name))
	require.NoError(t, w.Admin.CreateZone(w.T.Context(), bt.Operator, zone.Client{Name: name}, bt.Secret(name)))
	w.tokenStale = w.tokenStale || w.tokenZone == name
}

func (w *world) secret() string {
	if w.Authorities.For(w.name) != nil {
		return adaSecret
	}
	return w.password
}

// personActs follows a link if one is due, and else signs in to enrol or to make a token.
func (w *world) personActs(t *rapid.T) {
	if a := w.account(t); a != nil && membership.Pending(a) && w.Authorities.For(w.name) == nil {
		w.Mails("")
		w.Do("resend", w.name, bt.Input{})
		require.True(t, a.Email == w.name || a.EmailChosen, "the link goes to %s", a.Email)
		w.serial++
		w.password = fmt.Sprint(bt.Password, " ", w.serial)
		w.Browser().Post(w.Mail(a.Email).Link(), "password", w.password).Want(200)
		delete(w.judged, w.name)
		return
	}
	browser := w.Browser()
	if browser.SignIn(w.name, w.secret(), w.code(t)).URL.Path != "/account" {
		return
	}
	a := w.account(t)
	if !a.Enrolled {
		w.key, _ = browser.Enrol(w.Now())
		w.seen[fmt.Sprint("enrolled in zones: ", min(len(a.Memberships), 1))]++
	}
	if zones := a.Zones(); len(zones) > 0 {
		w.token, w.tokenZone, w.tokenStale = browser.NewToken("zone", zones[0]), zones[0], false
	}
}

func (w *world) guess(t *rapid.T) {
	zoneName := drawZone(t)
	for range worldBurst {
		w.serial++
		require.Equal(t, 401, w.AuthCheck(zoneName, w.name, fmt.Sprint("guess ", w.serial)).Status)
		if w.result.Load() == string(login.WrongPassword) {
			w.judged[w.name] = append(w.judged[w.name], w.Now())
		}
	}
	within := func(span time.Duration) int {
		return len(slices.DeleteFunc(slices.Clone(w.judged[w.name]), func(at time.Time) bool { return w.Now().Sub(at) >= span }))
	}
	require.LessOrEqual(t, within(time.Minute), worldBurst)
	require.LessOrEqual(t, within(day), worldDaily)
	w.seen[fmt.Sprint(w.result.Load())]++
}

func (w *world) logIn(t *rapid.T) {
	zoneName, code := drawZone(t), w.code(t)
	foreseen, state := verdict(t, w.Broker, w.name, zoneName), listedState(t, w.Broker, w.name, zoneName)
	require.Equal(t, foreseen.CanLogIn, w.AuthCheck(zoneName, w.name, w.secret()+code).Status == 200, "%+v, %v", foreseen, w.result.Load())
	require.True(t, !foreseen.CanLogIn || state == "" || state == account.Active, state)
	for _, o := range foreseen.Obstacles {
		require.NotEqual(t, login.TermsOwed, o.Reason, "only zones that are gone had terms")
	}
	if w.token != "" && (w.tokenStale || w.tokenZone != zoneName) {
		require.Equal(t, 401, w.AuthCheck(zoneName, w.name, w.token).Status)
	}
	w.seen[fmt.Sprint("logs in: ", foreseen.CanLogIn)]++
}

func TestNoSequenceOfOrdinaryOperationsBreaksTheModelsInvariants(t *testing.T) {
	testkit.Slow(t, "thousands of steps")
	b := withRADIUS(t, func(c *config.Config) { c.Limits.Burst, c.Limits.PasswordsPerDay = worldBurst, worldDaily })
	b.Authorities.All[0].Domains = []string{"hospital.example", "lab.example"}
	w := &world{Broker: b, seen: map[string]int{}, name: nurse}
	b.Logins.Count = func(_ audit.Door, result string) { w.result.Store(result) }
	rapid.Check(t, func(t *rapid.T) {
		refused(t, w.Try(bt.Operator, "delete", w.name, bt.Input{}))
		w.Advance(day)
		w.name, w.password, w.token, w.judged = nurse, "none yet", "", map[string][]time.Time{}
		w.Policy(bt.Zone, trustHospital)
		t.Repeat(map[string]func(*rapid.T){
			"a zone acts": w.zoneActs, "a zone acts again": w.zoneActs, "the operator acts": w.operatorActs,
			"the person acts": w.personActs,
			"someone guesses": w.guess, "log in": w.logIn,
			"time passes": func(t *rapid.T) {
				w.Advance(rapid.SampledFrom([]time.Duration{time.Minute, time.Hour, day}).Draw(t, "span"))
			},
		})
	})
	for _, reached := range []string{"logs in: true", "logs in: false", "password_backoff", "enrolled in zones: 0",
		"enrolled in zones: 1"} {
		require.Positive(t, w.seen[reached], "the sequences must reach %q", reached)
	}
}
