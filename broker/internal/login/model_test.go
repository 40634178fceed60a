package login_test

import (
	"cmp"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func init() { testkit.SeedProperties() }

// person is all that the model knows. Its zero value has no account.
type person struct {
	name                string
	zones               map[string]bool
	password, key       string
	oldPassword         string
	token               string
	tokenZone           string // empty for all
	tokenLive           bool
	suspended           bool
	passkey, oldPasskey *testkit.Passkey
}

func (p *person) exists() bool { return len(p.zones) > 0 || p.suspended }

func (p *person) tokenOpens(zone string) bool {
	return p.zones[zone] && !p.suspended && p.tokenLive && (p.tokenZone == "" || p.tokenZone == zone)
}

type model struct {
	*bt.Broker
	people  []*person
	serial  int
	service *person
	hurried bool // no time passes before an action

	verdicts, passkeys, services map[bool]int
	repeats                      int
}

// pick draws someone for whom an action is possible. Time passes first, so
// that no back-off or quota is in the way.
func (m *model) pick(t *rapid.T, able func(*person) bool) (*person, string) {
	if !m.hurried {
		m.Advance(25 * time.Hour)
	}
	candidates := slices.DeleteFunc(slices.Clone(m.people), func(p *person) bool { return able != nil && !able(p) })
	if len(candidates) == 0 {
		t.Skip("nobody can")
	}
	return candidates[rapid.IntRange(0, len(candidates)-1).Draw(t, "person")],
		rapid.SampledFrom([]string{bt.Zone, bt.Other}).Draw(t, "zone")
}

func usable(p *person) bool { return p.password != "" && !p.suspended }

func (m *model) newPassword(p *person) {
	m.serial++
	p.oldPassword, p.password = p.password, fmt.Sprint(bt.Password, " ", m.serial)
}

func (m *model) code(p *person) string {
	if p.key == "" {
		return ""
	}
	return m.NextCode(p.key)
}

func (m *model) signIn(p *person) *testkit.Client {
	browser := m.Browser()
	if p.passkey != nil {
		p.passkey.AfterPassword(browser, p.name, p.password).Want(200, "Your account")
	} else {
		browser.SignIn(p.name, p.password, m.code(p)).Want(200, "Your account")
	}
	return browser
}

func (m *model) add(t *rapid.T) {
	p, zone := m.pick(t, nil)
	require.Equal(t, map[bool]int{true: 200, false: 201}[p.exists()], m.Add(p.name, zone).Status)
	p.zones[zone] = true
}

func (m *model) remove(t *rapid.T) {
	p, zone := m.pick(t, nil)
	require.Equal(t, map[bool]int{true: 204, false: 404}[p.zones[zone]], m.Delete(p.name, zone).Status)
	if delete(p.zones, zone); !p.exists() {
		*p = person{name: p.name, zones: p.zones, oldPassword: p.password, token: p.token, oldPasskey: p.passkey}
	}
}

// reset also activates: a pending account gets a new invitation.
func (m *model) reset(t *rapid.T) {
	p, _ := m.pick(t, (*person).exists)
	m.newPassword(p)
	m.Reset(p.name, p.password).Want(200)
	p.tokenLive = false
}

func (m *model) activate(t *rapid.T) {
	p, zone := m.pick(t, func(p *person) bool { return p.password == "" && !p.suspended })
	m.Add(p.name, zone)
	p.zones[zone] = true
	m.newPassword(p)
	m.Browser().Post(m.Mail(p.name).Link(), "password", p.password).Want(200)
}

func (m *model) toggleTOTP(t *rapid.T) {
	p, _ := m.pick(t, usable)
	if browser := m.signIn(p); p.key == "" {
		p.key, _ = browser.Enrol(m.Now())
	} else {
		browser.Post("/account/totp/off").Want(200)
		p.key = ""
	}
}

func (m *model) togglePasskey(t *rapid.T) {
	p, _ := m.pick(t, usable)
	if browser := m.signIn(p); p.passkey == nil {
		p.passkey, _ = browser.AddPasskey("Phone")
	} else {
		browser.Post(browser.Get("/account/passkeys").Find(`action="(/account/passkeys/\d+/remove)"`)).Want(200)
		p.passkey, p.oldPasskey = nil, p.passkey
	}
}

func (m *model) usePasskey(t *rapid.T) {
	p, zone := m.pick(t, func(p *person) bool { return p.passkey != nil || p.oldPasskey != nil })
	key, proven := cmp.Or(p.passkey, p.oldPasskey), p.passkey != nil && !p.suspended
	require.Equal(t, proven, signsIn(m.Broker, key), "site")
	require.Equal(t, proven && p.zones[zone], throughBrowser(m.Broker, key, zone, p.name, ""), "conversation")
	m.passkeys[proven]++
}

// runService keeps a service account beside the people, under the same operations.
func (m *model) runService(t *rapid.T) {
	_, zone := m.pick(t, nil)
	s := m.service
	switch action := rapid.SampledFrom([]string{"join", "join", "token", "token", "leave", "suspend", "end"}).Draw(t, "action"); {
	case action == "join":
		m.Do("create-service", s.name, bt.Input{Zone: zone, Email: "lab@uni.example"})
		s.zones[zone] = true
	case !s.zones[zone]:
	case action == "leave":
		m.Delete(s.name, zone).Want(204)
		if delete(s.zones, zone); !s.exists() {
			s.tokenLive = false
		}
	case action == "end":
		m.Do("set-end", s.name, bt.Input{Zone: zone, Ends: "2001-01-01"})
		m.Do("create-service", s.name, bt.Input{Zone: zone})
		require.NotEqual(t, 200, m.AuthCheck(zone, s.name, s.token).Status, "a repeated command renews nothing")
		m.Do("create-service", s.name, bt.Input{Zone: zone, Ends: "never"})
	case action == "suspend":
		m.Do(map[bool]string{false: "suspend", true: "resume"}[s.suspended], s.name, bt.Input{})
		s.suspended = !s.suspended
	default:
		m.serial++
		s.token, s.tokenZone, s.tokenLive = m.ServiceToken(bt.Operator, s.name,
			bt.Input{Zone: zone, Name: fmt.Sprint(m.serial), Days: 365}), zone, true
	}
	for _, zone := range worldZones {
		opens := s.tokenOpens(zone)
		require.Equal(t, opens, m.AuthCheck(zone, s.name, s.token).Status == 200, "auth-check")
		require.Equal(t, opens, testkit.Decode[api.Introspection](m.Introspect(zone, s.token)).Active, "introspection")
		m.services[opens]++
	}
}

func (m *model) toggleToken(t *rapid.T) {
	p, zone := m.pick(t, usable)
	browser := m.signIn(p)
	if p.tokenLive = !p.tokenLive; !p.tokenLive {
		browser.Post(browser.Get("/account/tokens").Find(`action="(/account/tokens/\d+/revoke)"`)).Want(200, "revoked")
	} else if p.zones[zone] && rapid.Bool().Draw(t, "limited") {
		p.token, p.tokenZone = browser.NewToken("days", "365", "zone", zone), zone
	} else {
		p.token, p.tokenZone = browser.NewToken("days", "365"), ""
	}
}

func (m *model) toggleSuspension(t *rapid.T) {
	p, _ := m.pick(t, func(p *person) bool { return len(p.zones) > 0 })
	m.Do(map[bool]string{false: "suspend", true: "resume"}[p.suspended], p.name, bt.Input{})
	p.suspended = !p.suspended
}

// reconnect repeats an answer after another action. It works again unless the action took something away.
func (m *model) reconnect(t *rapid.T) {
	p, _ := m.pick(t, func(p *person) bool { return usable(p) && p.key != "" && p.zones[bt.Zone] })
	m.Policy(bt.Zone, reconnecting)
	m.hurried = true
	defer func() {
		m.hurried = false
		m.Policy(bt.Zone, func(z *zone.Zone) { z.ReconnectSeconds = 0 })
	}()
	answer, before := p.password+m.code(p), *p
	require.True(t, m.Admits(p.name, answer))
	between := []func(*rapid.T){m.add, m.remove, m.reset, m.toggleTOTP, m.togglePasskey, m.toggleSuspension}
	between[rapid.IntRange(0, len(between)-1).Draw(t, "between")](t)
	if p.suspended {
		m.Do("resume", p.name, bt.Input{})
	}
	same := p.zones[bt.Zone] && !p.suspended && p.password == before.password && p.key == before.key && p.passkey == before.passkey
	p.suspended = false
	require.Equal(t, same, m.Admits(p.name, answer))
	m.repeats++
}

// logIn offers each kind of credential at every door.
func (m *model) logIn(t *rapid.T) {
	p, zone := m.pick(t, nil)
	kind := rapid.SampledFrom([]string{"right", "right", "token", "token", "without code", "old password"}).Draw(t, "credential")
	credentials := func() (string, string) {
		switch kind {
		case "token":
			return p.token, ""
		case "without code":
			return p.password, ""
		case "old password":
			return p.oldPassword, m.code(p)
		}
		return p.password, m.code(p)
	}
	proven := usable(p) && (kind == "right" && p.key != "" || (kind == "right" || kind == "without code") && p.key == "" &&
		p.passkey == nil)
	inZone := p.zones[zone] && proven || kind == "token" && p.tokenOpens(zone)
	m.verdicts[inZone]++

	first, code := credentials()
	require.Equal(t, inZone, m.AuthCheck(zone, p.name, first+code).Status == 200, "auth-check")
	first, code = credentials()
	require.Equal(t, inZone, m.Step(api.LoginRequest{User: p.name, Zone: zone, Answer: new(first + code)}).Result == api.Accepted,
		"pam_exec")
	first, code = credentials()
	require.Equal(t, inZone, m.Converse(zone, p.name, first, code).Result == api.Accepted, "conversation")
	first, code = credentials()
	require.Equal(t, proven, m.Browser().SignIn(p.name, first, code).URL.Path == "/account", "site")
	first, code = credentials()
	require.Equal(t, proven, m.Browser().WithBasic(p.name, first+code).Get("/api/v1/tokens").Status == 200, "user API")
	require.Equal(t, kind == "token" && inZone, testkit.Decode[api.Introspection](m.Introspect(zone, first+code)).Active, "introspection")
}

func TestEveryDoorAgreesWithASimpleModel(t *testing.T) {
	testkit.Slow(t, "thousands of steps")
	m := &model{Broker: bt.New(t, bt.ByName), verdicts: map[bool]int{}, passkeys: map[bool]int{}, services: map[bool]int{}}
	rapid.Check(t, func(t *rapid.T) {
		m.people, m.service = nil, &person{name: fmt.Sprintf("s%d@service", m.serial), zones: map[string]bool{}}
		for range 2 {
			m.serial++
			m.people = append(m.people, &person{name: fmt.Sprintf("p%d@partner.example", m.serial), zones: map[string]bool{}})
		}
		t.Repeat(map[string]func(*rapid.T){
			"add": m.add, "delete": m.remove, "activate": m.activate, "reset": m.reset, "enrol or unenrol": m.toggleTOTP,
			"make or revoke a token": m.toggleToken, "suspend or resume": m.toggleSuspension,
			"add or remove a passkey": m.togglePasskey, "use a passkey": m.usePasskey, "run a service": m.runService,
			"reconnect": m.reconnect,
			"log in":    m.logIn, "log in again": m.logIn, "log in once more": m.logIn,
		})
	})
	require.Greater(t, m.verdicts[true], 10, "the sequences must reach logins that succeed")
	require.Greater(t, m.verdicts[false], 10)
	require.Len(t, m.passkeys, 2)
	require.Len(t, m.services, 2)
	require.Positive(t, m.repeats)
}
