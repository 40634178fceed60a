package upgrade_test

import (
	"net/http"
	"net/url"
	"regexp"
	"testing"
	"time"

	"github.com/msteinert/pam/v2"
	"github.com/oauth2-proxy/mockoidc"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func directory(old *site) check {
	const ann, heir, away, asker, newcomer = "ann@uni.example", "heir@uni.example", "away@uni.example", "asker@uni.example",
		"newcomer@uni.example"
	for _, uid := range []string{"ann", "heir", "away", "asker"} {
		old.slapd.Add(uid)
	}
	old.cli("sync", "staff")
	old.slapd.Set("away", "employeeType", "alumnus")
	old.cli("sync", "staff")
	old.slapd.Set("away", "employeeType", "staff")
	old.slapd.Remove("heir")
	old.slapd.Add("heir") // another person, with the same name and password
	old.slapd.Add("newcomer")
	old.invite(newcomer, rig.Zone)
	for _, name := range []string{ann, heir, away, asker, newcomer} {
		old.cli("user", "waive-terms", name)
	}
	old.createZone("gated")
	old.cli("zone", "set", "gated", "--admission", "approval")
	unchanged := old.still(func(s *site) {
		s.expect(accepted, rig.Zone, ann, "ann-secret")
		s.expect(wrong, rig.Zone, ann, "heir-secret")
		s.expect(wrong, rig.Zone, heir, "heir-secret")
		s.expect("suspended", rig.Zone, away, "away-secret")
		s.expect("awaiting_approval", "gated", asker, "asker-secret")
		var admitted []string
		for _, m := range testkit.Decode[[]api.Member](s.machine(s.secrets[rig.Zone]).
			Get("/api/v1/zones/tempZone/members?admitted=true").Want(200)) {
			admitted = append(admitted, m.Name)
		}
		assert.Equal(s.T, []string{ann, asker, away, heir}, admitted)
	})

	return func(t *testing.T, s *site) {
		unchanged(t, s)
		s.expect(accepted, rig.Zone, newcomer, "newcomer-secret")
		s.cli("user", "approve", asker, "--zone", "gated")
		s.expect(accepted, "gated", asker, "asker-secret")

		type accounts struct{ First []string }
		run := report[struct{ Resumed, Suspended accounts }](s, "sync staff")
		assert.Equal(t, []string{away}, run.Resumed.First)
		assert.Equal(t, []string{heir}, run.Suspended.First, "the account's own entry is gone")
		s.expect(accepted, rig.Zone, away, "away-secret")
	}
}

// viaProvider follows a link to the provider, which signs in a subject with a verified address.
func (s *site) viaProvider(browser *testkit.Client, link, subject, address string) testkit.Reply {
	s.provider.QueueUser(&mockoidc.MockUser{Subject: subject, Email: address, EmailVerified: true})
	return browser.Get(link)
}

// redirectURI is where a link to the provider asks it to send the browser back to.
func (s *site) redirectURI(link string) string {
	browser := s.Browser()
	browser.HTTP.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	target, err := url.Parse(browser.Get(link).Header.Get("Location"))
	require.NoError(s.T, err)
	require.Contains(s.T, target.Query(), "redirect_uri")
	return target.Query().Get("redirect_uri")
}

func provider(old *site) check {
	const fay, gus, signIn = "fay@fed.example", "gus@fed.example", "/login/with/partner"
	old.invite(fay, rig.Zone)
	old.invite(gus, rig.Zone)
	browser := old.Browser()
	old.viaProvider(browser, signIn, "1", fay).Want(200, "Your account")
	submit(browser, "/account/terms").Want(200)
	token := browser.NewToken()
	registered := old.redirectURI(signIn)
	var abandoned rig.Iinit
	require.ErrorIs(old.T, abandoned.Login(old.stack("irods"), fay, "browser"), pam.ErrConv)

	return func(t *testing.T, s *site) {
		assert.Equal(t, registered, s.redirectURI(signIn), "a provider takes only the address that is registered with it")
		s.viaProvider(s.Browser(), signIn, "2", fay).Want(401, "someone other")
		s.expect(accepted, rig.Zone, fay, token)
		s.returning(browser.HTTP.Jar).Get("/account").Want(200, "Signed in as "+fay)
		assert.NoError(t, s.stack("irods").Authenticate(fay, func(_ pam.Style, prompt string) (string, error) {
			page := regexp.MustCompile(`https://[\w.:/]+`).FindString(prompt)
			if page == "" {
				return "browser", nil
			}
			browser := s.Browser()
			link := browser.Get(page).Want(200).Find(`href="([^"]*/with/[^"]+)"`)
			return s.viaProvider(browser, link, "1", fay).Want(200).Find(`id="handoff-code">([\w-]+)<`), nil
		}))
		s.viaProvider(s.Browser(), signIn, "1", "fay.married@fed.example").Want(200, "Signed in as "+fay)
		s.viaProvider(s.Browser(), signIn, "3", gus).Want(200, "Signed in as "+gus)
	}
}

// linkedIdentities has a local account, whose name says nothing of the provider.
func linkedIdentities(old *site) check {
	const signIn, subject, address = "/login/with/partner", "4", "lin@fed.example"
	name := old.member("linker")
	old.viaProvider(old.SignedIn(name), signIn+"?link=yes", subject, address).Want(200)
	unchanged := old.still(func(s *site) {
		s.viaProvider(s.Browser(), signIn, subject, address).Want(200, "Signed in as "+name, address)
		s.expect(accepted, rig.Zone, name, rig.Password)
	})

	return func(t *testing.T, s *site) {
		unchanged(t, s)
		s.cli("user", "unlink", name)
		assert.NotContains(t, s.viaProvider(s.Browser(), signIn, subject, address).Body, "Signed in as "+name)
	}
}

// radius has an account whose authority gives no subject to link.
func radius(old *site) check {
	const ada = "ada@hospital.example"
	old.cli("zone", "set", otherZone, "--trust", "hospital")
	browser := old.Browser()
	browser.SignIn(ada, "ada-secret").Want(200, "Your account")
	submit(browser, "/account/terms").Want(200)
	key, _ := browser.Enrol(time.Now())

	return func(t *testing.T, s *site) {
		s.expect(wrong, otherZone, ada, rig.Password)
		s.expect("code_required", otherZone, ada, "ada-secret")
		s.expect(accepted, otherZone, ada, "ada-secret"+nextCode(t, key))
	}
}
