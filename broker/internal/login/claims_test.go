package login_test

import (
	"net/http"
	"regexp"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/face/site"
	"github.com/rodsgate/rodsgate/broker/internal/login"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

type (
	claims = testkit.Claims
	guest  = testkit.Person
)

// lookAlike is a broker with one provider, "idp", which npm's oidc-provider plays.
type lookAlike struct {
	*bt.Broker
	testkit.LookAlike
}

func withLookAlike(t *testing.T, edit func(*config.Authority)) lookAlike {
	certs, address := testkit.Certificates(t), testkit.FreeAddress(t)
	idp := config.Authority{Name: "idp", Label: "Example ID", Driver: "oidc", OIDC: config.OIDC{
		Issuer: "https://" + address, CAFile: tomlfile.Path(certs.CA), ClientID: "rodsgate",
		ClientSecretFile: tomlfile.Path(testkit.Write(t, "client-secret")),
	}}
	edit(&idp)
	b := bt.New(t, bt.With(idp))
	b.Certs.CA = testkit.Write(t, testkit.Read(t, b.Certs.CA)+testkit.Read(t, certs.CA))
	return lookAlike{b, testkit.StartLookAlike(t, certs, address, b.WebURL+site.CallbackPath(idp))}
}

func (l lookAlike) signIn(g guest) testkit.Reply {
	l.Next(g)
	return l.Browser().Get("/login/with/idp")
}

func forPartner(a *config.Authority) { a.Domains = []string{"partner.example"} }

func TestAnAddressCountsAsVerifiedWhereverTheProviderSaysSo(t *testing.T) {
	t.Parallel()
	l := withLookAlike(t, forPartner)
	l.Add(anna, bt.Zone)
	for what, c := range map[string]struct {
		guest
		signsIn bool
	}{
		"split":          {guest{IDToken: claims{"email": anna}, UserInfo: claims{"email_verified": true}}, true},
		"UserInfo alone": {guest{UserInfo: claims{"email": anna, "email_verified": "true"}}, true},
		"lists": {guest{UserInfo: claims{"email": []string{anna, piet}, "email_verified": []bool{true},
			"name": []string{"Anna"}}}, true},
		"Entra ID": {guest{IDToken: claims{"email": anna, "xms_edov": true}, BrokenUserInfo: true}, true},
		"an odd name": {guest{IDToken: claims{"email": anna, "email_verified": true, "name": map[string]int{"x": 1},
			"given_name": "A\x00\nB"}}, true},
		"no word":        {guest{IDToken: claims{"email": anna}}, false},
		"contradiction":  {guest{IDToken: claims{"email": anna, "email_verified": true}, UserInfo: claims{"email_verified": false}}, false},
		"another's word": {guest{IDToken: claims{"email": anna}, UserInfo: claims{"email": piet, "email_verified": true}}, false},
	} {
		l.Do("relink", anna, bt.Input{})
		l.Advance(time.Minute)
		c.Sub = "1"
		page := l.signIn(c.guest)
		if assert.Equal(t, c.signsIn, page.Status == 200, what); !c.signsIn {
			page.Want(403, anna)
			assert.Equal(t, "The provider gave an address that it has not verified: "+anna+" from idp", login.Describe(l.History(anna)[0]))
		}
	}
}

func TestTrustEmailHoldsOnlyInsideTheDomainsAndNotAgainstTheProvidersWord(t *testing.T) {
	t.Parallel()
	l := withLookAlike(t, func(a *config.Authority) { forPartner(a); a.OIDC.TrustEmail = true })
	l.Add(anna, bt.Zone)
	l.signIn(guest{Sub: "1", IDToken: claims{"email": anna, "email_verified": false}}).Want(403)
	l.signIn(guest{Sub: "1", IDToken: claims{"email": anna}}).Want(200, "Signed in as "+anna)
	l.signIn(guest{Sub: "1", IDToken: claims{"email": "anna@elsewhere.example"}}).Want(200)
	assert.Equal(t, 1, l.Count("accounts WHERE email = '"+anna+"'"))
}

func TestAProvidersRefusalIsShownAndRecorded(t *testing.T) {
	t.Parallel()
	l := withLookAlike(t, forPartner)
	l.Add(anna, bt.Zone)
	page := l.signIn(guest{Error: "access_denied"}).Want(403, "access_denied: Not a member of <the> project", "Try again")
	assert.NotContains(t, page.Body, "<the>")
	assert.Equal(t, 1, l.Count("history WHERE reason = 'provider_refused' AND detail = 'idp: access_denied'"))

	address, _ := l.terminal(anna, "")
	browser := l.Browser()
	browser.Get(browser.Get(address).Find(`href="(/login/with/[^"]+)"`)).Want(403, "/go/")
	assert.Equal(t, "provider_refused", l.History(anna)[0].Reason)
}

func TestTwoTabsCanBeUnderWayAndACodeFromAnotherIssuerIsRefused(t *testing.T) {
	t.Parallel()
	l := withLookAlike(t, forPartner)
	l.Add(anna, bt.Zone)
	l.Next(guest{Sub: "1", IDToken: claims{"email": anna, "email_verified": true}})
	browser := l.Browser()
	browser.HTTP.CheckRedirect = func(r *http.Request, _ []*http.Request) error {
		if r.URL.Path == "/login/callback" {
			return http.ErrUseLastResponse
		}
		return nil
	}
	first, second := location(browser.Get("/login/with/idp")), location(browser.Get("/login/with/idp"))
	browser.Get(regexp.MustCompile(`iss=[^&]+`).ReplaceAllString(second, "iss=https://other.example")).Want(403)
	browser.Get(first).Want(200, "Your account")
}

func TestAProviderWithItsOwnCallbackIsHeardOnlyThere(t *testing.T) {
	t.Parallel()
	l := withLookAlike(t, func(a *config.Authority) { forPartner(a); a.OIDC.OwnCallback = true })
	l.Add(anna, bt.Zone)
	l.signIn(guest{Sub: "1", IDToken: claims{"email": anna, "email_verified": true}}).Want(200, "Your account")
	for _, elsewhere := range []string{"/login/callback", "/login/callback/other"} {
		browser := l.Browser()
		browser.HTTP.CheckRedirect = func(r *http.Request, _ []*http.Request) error {
			if r.URL.Path == "/login/callback/idp" {
				r.URL.Path = elsewhere
			}
			return nil
		}
		browser.Get("/login/with/idp").Want(403, "did not come from Example ID")
	}
}

func TestAnOperatorSeesWhatCameAndNothingIsStored(t *testing.T) {
	t.Parallel()
	l := withLookAlike(t, sram)
	path, err := site.TrialPath(l.Keys, "idp", l.Now())
	require.NoError(t, err)
	l.Next(researcher(soil))
	before := l.Count("history")
	browser := l.Browser()
	browser.Get(path).Want(200, "jvermeer@idp", "tempZone with research-soil", `"eduperson_entitlement"`, "not verified")
	assert.Equal(t, "/login", browser.Get("/account").URL.Path)
	assert.Equal(t, []int{0, before}, []int{l.Count("accounts"), l.Count("history")})

	c := testkit.StartChromium(t)
	c.Open(l.WebURL + path)
	c.Inspect("trial")
	browser.Get("/login/with/idp?trial=x").Want(403)
	l.Advance(10 * time.Minute)
	browser.Get(path).Want(403, "expired")
}
