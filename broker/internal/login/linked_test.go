package login_test

import (
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

// orcid gives a subject and nothing else.
func orcid(a *config.Authority) { a.Linkable, a.OIDC.Scopes = true, []string{} }

var (
	firstID  = guest{Sub: "0000-0001"}
	secondID = guest{Sub: "0000-0002"}
)

// activate invites someone, who then takes the provider in place of a password.
func (l lookAlike) activate(name string, g guest) (*testkit.Client, testkit.Reply) {
	l.Add(name, bt.Zone)
	l.Next(g)
	browser := l.Browser()
	return browser, browser.Get(browser.Get(l.Mail(name).Link()).Find(`href="(/login/with/idp[^"]+)"`))
}

// terminal gives answers until a login shows a URL, and returns that and a way to go on.
func (l lookAlike) terminal(name string, answers ...string) (string, func(...string) api.LoginReply) {
	reply := l.Converse(bt.Zone, name, answers...)
	return strings.TrimPrefix(reply.Prompt.Info, "Please authenticate at "), func(more ...string) api.LoginReply {
		for _, answer := range more {
			reply = l.Step(api.LoginRequest{User: name, Zone: bt.Zone, Conversation: true, Store: true, State: reply.State,
				Answer: &answer})
		}
		return reply
	}
}

func (l lookAlike) visit(address string, g guest) testkit.Reply {
	l.Next(g)
	browser := l.Browser()
	return browser.Get(browser.Get(address).Want(200).Find(`href="(/login/with/[^"]+)"`))
}

func TestAGuestActivatesWithASubjectAloneAndSignsInFromThenOn(t *testing.T) {
	t.Parallel()
	l := withLookAlike(t, orcid)
	browser, page := l.activate(piet, firstID)
	page.Want(200, "Your account is ready")
	assert.Contains(t, l.Mail(bt.Inviter).Subject, "has activated")
	assert.Zero(t, l.Count("links"))
	assert.True(t, l.Admits(piet, browser.NewToken()))
	l.signIn(firstID).Want(200, "Signed in as "+piet)
	assert.False(t, l.Admits(piet, "anything"))
	assert.Equal(t, "no_local_password", l.LastReason())
	assert.Equal(t, account.Active, listedState(t, l.Broker, piet, bt.Zone))
	assert.Equal(t, "their account at idp", verdict(t, l.Broker, piet, bt.Zone).With)

	_, page = l.activate(anna, firstID)
	l.Browser().Get(page.Want(409, "another account").Find(`class="button" href="([^"]+)"`)).Want(200, "Activate your account")
}

func TestNothingIsLinkedBecauseAddressesAreAlikeOrFromAnotherSite(t *testing.T) {
	t.Parallel()
	l := withLookAlike(t, func(a *config.Authority) { a.Linkable = true })
	l.Policy(bt.Other, open)
	browser := l.SignedIn(l.Member(piet))
	alike := guest{Sub: "1", IDToken: claims{"email": piet, "email_verified": true}}
	l.signIn(alike).Want(403, "not linked")
	address, _ := l.terminal(piet, "")
	l.visit(address, alike).Want(403, "not linked")

	l.Add(anna, bt.Zone)
	for _, query := range []string{"link=yes", "activate=" + path.Base(l.Mail(anna).Link())} {
		for _, from := range []string{"cross-site", "none"} {
			browser.With("Sec-Fetch-Site", from).Get("/login/with/idp?" + query).Want(403)
		}
	}
	l.Advance(10 * time.Minute)
	assert.Equal(t, "/login", browser.Get("/login/with/idp?link=yes").URL.Path, "the proof must be fresh")
	assert.Zero(t, l.Count("identities"))

	l.SignedIn(piet).Get("/login/with/idp?link=yes").Want(200, "is linked")
	asked := l.Converse(bt.Other, piet, "")
	code := l.visit(strings.TrimPrefix(asked.Prompt.Info, "Please authenticate at "), alike).Find(codeOnPage)
	assert.Equal(t, "not_member", l.Step(api.LoginRequest{User: piet, Zone: bt.Other, Conversation: true, State: asked.State,
		Answer: &code}).Reason,
		"a linked identity opens no zone by itself")
}

func TestPeopleLinkMoreAndUnlinkAllButTheirLastWayIn(t *testing.T) {
	t.Parallel()
	l := withLookAlike(t, orcid)
	browser, _ := l.activate(piet, firstID)
	unlink := func(g guest) testkit.Reply {
		return browser.Post("/account/unlink", "subject", l.Config.Authorities[0].OIDC.Issuer+" "+g.Sub)
	}
	unlink(firstID).Want(409, "only way")
	l.Next(secondID)
	browser.Get("/login/with/idp?link=yes").Want(200, "is linked", secondID.Sub)
	assert.Contains(t, l.Mail(piet).Text, secondID.Sub)

	stolen := l.Browser()
	stolen.Get("/login/with/idp").Want(200, "Your account")
	unlink(secondID).Want(200, "is unlinked")
	assert.Contains(t, l.Mail(piet).Text, "can no longer sign in")
	assert.Equal(t, "/login", stolen.Get("/account").URL.Path)
	assert.Equal(t, []string{piet + " unlinked"}, l.Revoked(bt.Zone))
	l.signIn(secondID).Want(403)

	browser.Post("/account/password", "password", bt.Password).Want(200)
	unlink(firstID).Want(200)
	assert.True(t, l.Admits(piet, bt.Password))
}

func TestAFactorASuspensionAndASwitchedOffProviderHoldForALinkedIdentity(t *testing.T) {
	t.Parallel()
	l := withLookAlike(t, orcid)
	browser, _ := l.activate(piet, firstID)
	key, _ := browser.Enrol(l.Now())
	l.signIn(firstID).Want(200, "Enter your code")
	logIn := func() api.LoginReply {
		address, goOn := l.terminal(piet, "")
		if reply := goOn(l.visit(address, firstID).Find(codeOnPage)); reply.Result != api.Asked {
			return reply
		}
		return goOn(l.NextCode(key))
	}
	assert.Equal(t, api.Accepted, logIn().Result)
	assert.Equal(t, "idp and code", l.History(piet)[0].Detail)
	l.Do("suspend", piet, bt.Input{Zone: bt.Zone})
	assert.Equal(t, "suspended", logIn().Reason)
	l.Do("resume", piet, bt.Input{Zone: bt.Zone})

	asked := l.Converse(bt.Zone, piet, "")
	code := l.visit(strings.TrimPrefix(asked.Prompt.Info, "Please authenticate at "), firstID).Find(codeOnPage)
	idp := l.Config.Authorities[0]
	idp.Disabled = true
	step := api.LoginRequest{User: piet, Zone: bt.Zone, Conversation: true, State: asked.State, Answer: &code}
	assert.Equal(t, api.Refused, l.Replica(bt.With(idp)).Step(step).Result)
}

func TestTheFirstPromptOffersTheBrowserAlikeToEveryName(t *testing.T) {
	t.Parallel()
	l := withLookAlike(t, orcid)
	l.activate(piet, firstID)
	var pages []string
	for _, name := range []string{piet, l.Member(anna), "nobody@partner.example"} {
		assert.Equal(t, "To sign in with your browser instead, just press Enter.\nPassword:", l.Converse(bt.Zone, name).Prompt.Text)
		address, goOn := l.terminal(name, "")
		pages = append(pages, regexp.MustCompile(name+`|handoff=\w+|value="[^"]*"`).
			ReplaceAllString(l.Browser().Get(address).Want(200).Body, ""))
		assert.Equal(t, api.Refused, goOn("").Result)
		assert.Equal(t, "no_password", l.LastReason(), "as when pam_password sends an empty line")
	}
	assert.Len(t, slices.Compact(pages), 1)
	assert.Equal(t, api.Accepted, l.Converse(bt.Zone, anna, bt.Password).Result)
}

func TestASavedSignInSkipsTheBrowserInOneZoneUntilItIsRevoked(t *testing.T) {
	t.Parallel()
	l := withLookAlike(t, orcid)
	browser, _ := l.activate(piet, firstID)
	l.Add(piet, bt.Other)
	save := func(answers ...string) string {
		address, goOn := l.terminal(piet, answers...)
		return goOn(l.visit(address, firstID).Find(codeOnPage)).Save["/rodsgate_sign_in_tempZone"]
	}
	assert.Empty(t, save(""), "off by default")
	for _, name := range []string{bt.Zone, bt.Other} {
		l.Policy(name, func(z *zone.Zone) { z.BrowserDays = 7 })
	}
	skips := func(value string) bool { return l.Converse(bt.Zone, piet, value).Result == api.Accepted }
	saved := save("", "")
	assert.True(t, skips(saved))
	assert.Equal(t, api.Asked, l.Converse(bt.Other, piet, saved).Result)
	assert.Equal(t, api.Asked, l.Converse(bt.Zone, l.Member(anna), saved).Result)
	assert.Equal(t, api.Accepted, l.Converse(bt.Zone, anna, bt.Password, bt.Password).Result, "pam_password answers every prompt alike")
	assert.False(t, l.Admits(piet, saved), "it is no token")

	browser.Post(browser.Get("/account/tokens").Want(200, "skip the browser").Find(`action="([^"]+/revoke)"`), "confirm", "yes").Want(200)
	assert.False(t, skips(saved))
	saved = save("", "")
	l.Do("sign-out", piet, bt.Input{})
	assert.False(t, skips(saved))
	saved = save("", "")
	l.Advance(7 * day)
	assert.False(t, skips(saved))
}

func TestActivatingWithAProviderInChromium(t *testing.T) {
	t.Parallel()
	l := withLookAlike(t, orcid)
	l.Add(piet, bt.Zone)
	l.Next(firstID)
	c := testkit.StartChromium(t)
	c.Open(l.Mail(piet).Link())
	c.Inspect("activate-with-provider")
	c.Press("Sign in with Example ID")
	c.Press("Connect to your data")
	c.Press("Account")
	l.Next(secondID)
	c.Press("Link Example ID")
	assert.Contains(t, c.Text("main"), secondID.Sub)
	c.Inspect("account-linked")
}
