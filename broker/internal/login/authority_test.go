package login_test

import (
	"fmt"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

const (
	ada       = "ada@uni.example"
	adaSecret = "ada-secret"
)

func withDirectory(t *testing.T, adjust ...func(*config.Config)) (*bt.Broker, *testkit.Slapd) {
	certs := testkit.Certificates(t)
	slapd := testkit.StartSlapd(t, certs, "unlimited", "ada", "bob")
	return bt.New(t, append([]func(*config.Config){bt.With(bt.LDAP(t, certs, slapd.URL))}, adjust...)...), slapd
}

func open(z *zone.Zone) { z.Admission = zone.Open }

func TestStaffGetZonesCodesAndTokensOnTopOfTheirDirectoryPassword(t *testing.T) {
	t.Parallel()
	b, slapd := withDirectory(t)
	assert.Equal(t, b.AuthCheck(bt.Zone, ada, "wrong").Body, b.AuthCheck(bt.Zone, ada, adaSecret).Want(401).Body, "by invitation only")
	b.Browser().SignIn(ada, adaSecret).Want(401)
	assert.Zero(t, b.Count("accounts"))

	b.Add(ada, bt.Zone).Want(201)
	assert.NotContains(t, b.Mail(ada).Text, "/activate/")
	assert.True(t, b.Admits(ada, adaSecret))
	b.AuthCheck(bt.Other, ada, adaSecret).Want(401)

	slapd.Set("ada", "cn", "Ada King")
	slapd.Set("ada", "mail", "a.king@uni.example")
	browser := b.Browser()
	browser.SignIn(ada, adaSecret).Want(200, "Ada King", "https://uni.example/change")
	key, _ := browser.Enrol(b.Now())
	assert.Contains(t, b.Mail("a.king@uni.example").Text, "Two-step")
	assert.False(t, b.Admits(ada, adaSecret))
	assert.True(t, b.Admits(ada, adaSecret+b.NextCode(key)))
	assert.Equal(t, api.Accepted, b.Converse(bt.Zone, ada, adaSecret, b.NextCode(key)).Result)
	assert.True(t, b.Admits(ada, browser.NewToken()))

	b.Browser().Post("/user/forgot-password", "username", ada).Want(200, "https://uni.example/forgot", "desk@uni.example")
	browser.Post("/account/password", "current_password", adaSecret, "password", bt.Password).Want(200, "kept elsewhere")
	assert.Zero(t, b.Count("links")+b.Count("accounts WHERE password_hash <> ''"))
}

func TestAdmissionFollowsTheZonesPolicy(t *testing.T) {
	t.Parallel()
	b, _ := withDirectory(t)
	b.Administrator("boss@partner.example", bt.Zone)
	b.Policy(bt.Zone, func(z *zone.Zone) { z.Admission = zone.OnApproval })
	assert.False(t, b.Admits(ada, "wrong"))
	assert.Zero(t, b.Count("memberships"))
	b.AuthCheck(bt.Zone, ada, adaSecret).Want(401, "awaits approval")
	assert.Contains(t, b.Mail("boss@partner.example").Subject, "asks for access")
	b.Do("approve", ada, bt.Input{Zone: bt.Zone})
	assert.True(t, b.Admits(ada, adaSecret))

	b.Policy(bt.Other, func(z *zone.Zone) { z.TrustedAuthorities = []string{"staff"} })
	b.AuthCheck(bt.Other, "bob@uni.example", "bob-secret").Want(200)
	b.Policy(bt.Other, open)
	b.AuthCheck(bt.Other, b.Member(piet), bt.Password).Want(401) // a local password vouches for nobody
	b.SignedIn(piet).Post("/account/join", "zone", bt.Other).Want(403)

	browser := b.Browser()
	browser.SignIn(ada, adaSecret).Want(200, "Join")
	browser.Post("/account/join", "zone", bt.Other).Want(200)
	b.API(bt.Other).Get("/api/v1/zones/otherZone/members?admitted=true").Want(200, ada, "bob@uni.example")
}

func TestAnOpenZoneLiftsNoSuspensionNotEvenUnderASecondName(t *testing.T) {
	t.Parallel()
	b, _ := withDirectory(t, func(c *config.Config) { c.DefaultAuthority = "staff" })
	b.Policy(bt.Zone, open)
	assert.True(t, b.Admits("bob", "bob-secret"), "a bare name goes to the default")
	require.True(t, b.Admits(ada, adaSecret))
	b.Do("suspend", ada, bt.Input{Zone: bt.Zone})
	b.Delete(ada, bt.Zone).Want(204)
	assert.False(t, b.Admits(ada, adaSecret))
	assert.False(t, b.Admits("ada", adaSecret))
	assert.False(t, b.Admits("ada@lab.uni.example", adaSecret))
}

func TestANameThatPassesToAnotherPersonTakesARelink(t *testing.T) {
	t.Parallel()
	b, slapd := withDirectory(t)
	b.Add(ada, bt.Zone)
	require.True(t, b.Admits(ada, adaSecret))
	slapd.Remove("ada")
	slapd.Add("ada")
	assert.False(t, b.Admits(ada, adaSecret))
	b.Do("relink", ada, bt.Input{})
	assert.True(t, b.Admits(ada, adaSecret))
}

func TestNothingFallsThroughToAnotherAuthority(t *testing.T) {
	t.Parallel()
	certs := testkit.Certificates(t)
	slapd := testkit.StartSlapd(t, certs, "unlimited", "ada")
	b := bt.New(t)
	name := b.Member("ada@partner.example")
	token := b.SignedIn(name).NewToken()
	first, second := bt.LDAP(t, certs, slapd.URL), bt.RADIUS(t, testkit.StartFreeRADIUS(t))
	first.Domains, second.Domains, second.Order = []string{"partner.example"}, []string{"partner.example"}, 1
	slapd.Set("ada", "userPassword", "only in the directory")
	both := b.Replica(bt.With(second, first))
	for _, answer := range []string{bt.Password, token, "only in the directory"} {
		assert.False(t, both.Admits(name, answer), "the account is still a local one")
	}
	both.Do("relink", name, bt.Input{})
	assert.True(t, both.Admits(name, "only in the directory"))
	assert.False(t, both.Admits(name, adaSecret), "which RADIUS would take")
	assert.False(t, b.Admits(name, bt.Password))

	first.Disabled = true
	b.Replica(bt.With(second, first)).AuthCheck(bt.Zone, name, adaSecret).Want(401, "switched off")
	first.Order = 2
	assert.Equal(t, "hospital", b.Replica(bt.With(first, second)).Authorities.NameFor(name))

	slapd.Stop(syscall.SIGKILL)
	before := b.Count("guesses")
	for i := range 12 {
		both.AuthCheck(bt.Zone, name, fmt.Sprint(adaSecret, i)).Want(503)
	}
	assert.Equal(t, before, b.Count("guesses"), "an outage counts against nobody")
	explanation, err := both.Admin.Explain(t.Context(), bt.Operator, name)
	require.NoError(t, err)
	assert.EqualValues(t, "unavailable", explanation.Zones[0].Obstacles[0].Reason)
}

func TestGuessesAtAnAuthorityAreLimitedBeforeThereIsAnAccount(t *testing.T) {
	t.Parallel()
	b, _ := withDirectory(t)
	b.Policy(bt.Zone, open)
	guessWrong(b, ada, 10)
	assert.False(t, b.Admits(ada, adaSecret))
	assert.Equal(t, "password_backoff", b.LastReason())
}

func TestAStaleClientDoesNotHammerTheAuthority(t *testing.T) {
	t.Parallel()
	b, slapd := withDirectory(t)
	b.Add(ada, bt.Zone)
	require.False(t, b.Admits(ada, "her next password"))
	slapd.Set("ada", "userPassword", "her next password")
	for range 20 {
		require.False(t, b.Admits(ada, "her next password"), "the directory is not asked")
	}
	assert.Equal(t, 2, b.Count("history WHERE action = 'refusal'"))
	b.Advance(10 * time.Minute)
	assert.True(t, b.Admits(ada, "her next password"))
}

func TestSwitchingAnAuthorityOffEndsSessionsAndAdminTokens(t *testing.T) {
	t.Parallel()
	b, _ := withDirectory(t)
	b.Do("grant-admin", ada, bt.Input{})
	browser := b.Browser()
	browser.SignIn(ada, adaSecret)
	browser.Enrol(b.Now())
	rest := b.Browser().With("Authorization", "Bearer "+browser.NewToken("scope", "admin"))
	rest.Get("/api/v1/admin/users").Want(200)
	staff := b.Config.Authorities[0]
	staff.Disabled = true
	for _, changed := range []*bt.Broker{b.Replica(bt.With(staff)), b.Replica(bt.With())} {
		rest.Get(changed.WebURL + "/api/v1/admin/users").Want(401)
		assert.Equal(t, "/login", browser.Get(changed.WebURL+"/admin").URL.Path)
	}
}

func TestARADIUSUserLogsIn(t *testing.T) {
	t.Parallel()
	b := bt.New(t, bt.With(bt.RADIUS(t, testkit.StartFreeRADIUS(t))))
	b.Add("ada@hospital.example", bt.Zone).Want(201)
	assert.True(t, b.Admits("ada@hospital.example", adaSecret))
	assert.False(t, b.Admits("ada@hospital.example", "wrong"))
}
