package login_test

import (
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oauth2-proxy/mockoidc"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

const fay = "fay@fed.example"

type federation struct {
	*bt.Broker
	provider *mockoidc.MockOIDC
}

func newFederation(t *testing.T) federation {
	certs := testkit.Certificates(t)
	provider := testkit.StartProvider(t, certs)
	b := bt.New(t, bt.With(bt.OIDC(t, certs, provider)))
	b.Certs.CA = testkit.Write(t, testkit.Read(t, b.Certs.CA)+testkit.Read(t, certs.CA))
	b.Add(fay, bt.Zone).Want(201)
	return federation{b, provider}
}

func (f federation) next(subject, address string, verified bool) {
	f.provider.QueueUser(&mockoidc.MockUser{Subject: subject, Email: address, EmailVerified: verified})
}

func (f federation) signIn(subject, address string, verified bool) testkit.Reply {
	f.next(subject, address, verified)
	return f.Browser().Get("/login/with/partner")
}

// start begins a terminal login, and returns its URL and a way to type the code.
func (f federation) start(name string) (string, func(code string) api.LoginReply) {
	asked := f.Converse(bt.Zone, name, "")
	return regexp.MustCompile(`https://\S+`).FindString(asked.Prompt.Text), func(code string) api.LoginReply {
		return f.Step(api.LoginRequest{User: name, Zone: bt.Zone, Conversation: true, Store: true, State: asked.State, Answer: &code})
	}
}

func (f federation) visit(url, subject, address string) testkit.Reply {
	f.next(subject, address, true)
	browser := f.Browser()
	return browser.Get(browser.Get(url).Want(200).Find(`href="(/login/with/[^"]+)"`))
}

const codeOnPage = `id="handoff-code">([\w-]+)<`

func TestAFirstLinkNeedsAVerifiedAddressOfTheAuthoritysOwn(t *testing.T) {
	t.Parallel()
	f := newFederation(t)
	f.Member(piet)
	f.signIn("1", fay, false).Want(403, "no verified")
	f.signIn("1", piet, true).Want(403, "no verified")
	f.signIn("2", "uninvited@fed.example", true).Want(401, "not been invited")
	f.signIn("1", "Fay@fed.example", true).Want(200, "Your account")

	f.signIn("3", fay, true).Want(401, "someone other") // the address has passed to another person
	f.signIn("1", "fay.new@fed.example", true).Want(200, "Signed in as "+fay)
	assert.Equal(t, 1, f.Count("accounts WHERE email = 'fay.new@fed.example'"))
}

func TestTheCallbackServesOnlyTheBrowserThatSetOut(t *testing.T) {
	t.Parallel()
	f := newFederation(t)
	setOut := func() (*testkit.Client, string) {
		browser := f.Browser()
		browser.HTTP.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
		f.next("1", fay, true)
		toProvider := browser.Get("/login/with/partner").Want(303).Header.Get("Location")
		assert.Contains(t, toProvider, "code_challenge_method=S256")
		return browser, browser.Get(toProvider).Header.Get("Location")
	}
	first, firstCallback := setOut()
	second, secondCallback := setOut()
	f.Browser().Get(firstCallback).Want(403, "not started in this browser")
	second.Get(firstCallback).Want(403, "not started in this browser")
	first.Get(firstCallback).Want(303)
	first.Get(firstCallback).Want(403)
	f.Advance(10 * time.Minute)
	second.Get(secondCallback).Want(403, "took too long")
}

func TestTheCodeFromTheBrowserIsBoundToItsConversationAndName(t *testing.T) {
	t.Parallel()
	f := newFederation(t)
	f.Add("gus@fed.example", bt.Zone)
	url, finish := f.start(fay)
	_, finishOther := f.start(fay)
	f.visit(url, "2", "gus@fed.example").Want(403, "someone else")
	code := f.visit(url, "1", fay).Want(200, fay, bt.Zone).Find(codeOnPage)
	assert.Equal(t, api.Refused, finishOther(code).Result)
	reply := finish(strings.ToLower(code))
	assert.Equal(t, api.Accepted, reply.Result)
	assert.Equal(t, map[string]string{f.Converse(bt.Zone, fay).Prompt.DefaultPath: "browser"}, reply.Save)
	assert.Equal(t, api.Refused, finish(code).Result)

	url, finish = f.start(fay)
	code = f.visit(url, "1", fay).Find(codeOnPage)
	assert.Equal(t, api.Refused, finish("").Result, "a sign-in alone, without the code, admits nobody")
	assert.Equal(t, api.Refused, finish(code).Result, "and there is no second try")

	url, finish = f.start(fay)
	code = f.visit(url, "1", fay).Find(codeOnPage)
	f.Advance(5 * time.Minute)
	assert.Equal(t, api.Refused, finish(code).Result)
	f.Browser().Get(url).Want(403, "expired")
}

func TestFederatedUsersOweTheirCodeAndUseTokensInPasswordClients(t *testing.T) {
	t.Parallel()
	f := newFederation(t)
	f.next("1", fay, true)
	browser := f.Browser()
	browser.Get("/login/with/partner").Want(200, "Your account")
	key, _ := browser.Enrol(f.Now())
	token := browser.NewToken()

	f.signIn("1", fay, true).Want(200, "Enter your code")
	url, finish := f.start(fay)
	asked := finish(f.visit(url, "1", fay).Find(codeOnPage))
	require.Equal(t, api.Asked, asked.Result)
	assert.Equal(t, api.Accepted, f.Step(api.LoginRequest{User: fay, Zone: bt.Zone, Conversation: true, State: asked.State,
		Answer: new(f.NextCode(key))}).Result)

	f.AuthCheck(bt.Zone, fay, "any password").Want(401, "/account/tokens")
	assert.True(t, f.Admits(fay, token))
	assert.Equal(t, api.Accepted, f.Converse(bt.Zone, fay, token).Result)
	assert.Equal(t, []string{"token"}, slices.Collect(maps.Values(f.Converse(bt.Zone, fay, "t", token).Save)))
}

func TestBothWaysThroughTheProviderInChromium(t *testing.T) {
	t.Parallel()
	f := newFederation(t)
	chromium := testkit.StartChromium(t)
	url, finish := f.start(fay)
	chromium.Open(url)
	assert.Contains(t, chromium.Text("main"), fay+" to the zone "+bt.Zone)
	chromium.Inspect("handoff")
	f.next("1", fay, true)
	chromium.Press("Sign in with Partner Institute")
	chromium.Inspect("handoff-code")
	assert.Equal(t, api.Accepted, finish(chromium.Text("#handoff-code")).Result)

	chromium.Open(f.WebURL + "/account")
	chromium.Inspect("sign-in-with-authority")
	f.next("1", fay, true)
	chromium.Press("Sign in with Partner Institute")
	assert.Contains(t, chromium.Text("main"), "Kept by Partner Institute")
}
