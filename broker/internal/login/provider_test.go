package login_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

const (
	gus = "gus@fed.example"
	rex = "rex@rival.example"
)

// withRival is one broker with two providers: "partner", which also takes bare
// names, and "rival", for rival.example.
func withRival(t *testing.T) (partner, rival federation) {
	certs := testkit.Certificates(t)
	first, second := testkit.StartProvider(t, certs), testkit.StartProvider(t, certs)
	other := bt.OIDC(t, certs, second)
	other.Name, other.Domains = "rival", []string{"rival.example"}
	b := bt.New(t, bt.With(bt.OIDC(t, certs, first), other), func(c *config.Config) { c.DefaultAuthority = "partner" })
	b.Certs.CA = testkit.Write(t, testkit.Read(t, b.Certs.CA)+testkit.Read(t, certs.CA))
	b.Add(fay, bt.Zone).Want(201)
	return federation{b, first}, federation{b, second}
}

func (f federation) signedIn(subject, address string) *testkit.Client {
	f.next(subject, address, true)
	browser := f.Browser()
	browser.Get("/login/with/partner").Want(200, "Your account")
	return browser
}

// stepwise keeps a browser from following redirects.
func stepwise(browser *testkit.Client) *testkit.Client {
	browser.HTTP.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return browser
}

func location(r testkit.Reply) string { return r.Header.Get("Location") }

func TestTheSameSubjectAtAnotherProviderIsAnotherPerson(t *testing.T) {
	t.Parallel()
	f, rival := withRival(t)
	f.Add(rex, bt.Zone)
	f.signedIn("1", fay)
	rival.next("1", rex, true)
	f.Browser().Get("/login/with/rival").Want(200, "Signed in as "+rex)
}

func TestABareNameIsFirstLinkedOnlyThroughAnAddressInTheProvidersDomains(t *testing.T) {
	t.Parallel()
	f, _ := withRival(t)
	f.Do("invite", "piet", bt.Input{Zone: bt.Zone, Email: piet})
	url, _ := f.start("piet")
	f.visit(url, "2", piet).Want(403, "someone else")

	f.Do("invite", "gus", bt.Input{Zone: bt.Zone, Email: gus})
	url, finish := f.start("gus")
	assert.Equal(t, api.Accepted, finish(f.visit(url, "3", gus).Find(codeOnPage)).Result)
}

func TestTheTripCookieIsForThisHostAloneAndEndsAtTheCallback(t *testing.T) {
	t.Parallel()
	f := newFederation(t)
	browser := stepwise(f.Browser())
	f.next("1", fay, true)
	out := browser.Get("/login/with/partner").Want(303)
	assert.Regexp(t, `^__Host-rodsgate-trip=[^;]+; Path=/; HttpOnly; Secure`, out.Header.Get("Set-Cookie"))
	back := browser.Get(location(browser.Get(location(out)))).Want(303)
	assert.Regexp(t, `^__Host-rodsgate-trip=; Path=/; Max-Age=0`, back.Header.Get("Set-Cookie"))
}

func TestWhoeverIsSignedInAlreadyMustLogInAtTheProviderAfresh(t *testing.T) {
	t.Parallel()
	f := newFederation(t)
	assert.NotContains(t, location(stepwise(f.Browser()).Get("/login/with/partner").Want(303)), "prompt=login")
	assert.Contains(t, location(stepwise(f.signedIn("1", fay)).Get("/login/with/partner").Want(303)), "prompt=login")
}

func TestAProviderThatIsSwitchedOffTakesNoSignInNotEvenOneUnderWay(t *testing.T) {
	t.Parallel()
	f := newFederation(t)
	partner := f.Config.Authorities[0]
	partner.Disabled = true
	off := f.Replica(bt.With(partner))
	browser := stepwise(f.Browser())
	browser.Get(off.WebURL+"/login/with/partner").Want(404, "not offered")

	f.next("1", fay, true)
	callback := location(browser.Get(location(browser.Get("/login/with/partner"))))
	browser.Get(off.WebURL+strings.TrimPrefix(callback, f.WebURL)).Want(404, "not offered")
}

func TestTheWaysToAndFromAProviderAreLimitedByAddress(t *testing.T) {
	t.Parallel()
	b := bt.New(t, func(c *config.Config) { c.Limits.FormsPerMinute = 1 })
	browser := b.Browser()
	for path, status := range map[string]int{"/login/with/nobody": 404, "/login/callback": 403, "/go/nowhere": 403} {
		browser.Get(path).Want(status)
		browser.Get(path).Want(429)
		b.Advance(time.Minute)
	}
}
