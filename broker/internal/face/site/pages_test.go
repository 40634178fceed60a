package site_test

import (
	"encoding/base64"
	"html"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/proof/password"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestAnOwnerEndsOneSessionAndNobodyElses(t *testing.T) {
	b := bt.New(t)
	browser, phone := b.SignedIn(b.Member(piet)), b.Browser().With("User-Agent", "Firefox on Android")
	phone.SignIn(piet, bt.Password)
	end := browser.Get("/account").Find(`action="(/account/sessions/\d+/end)"`)
	third := b.SignedIn(piet)
	b.SignedIn(b.Member("anna@partner.example")).Post(end).Want(404)
	require.True(t, isIn(phone))
	browser.Post(end).Want(200, "That browser is signed out", "Signed out one browser: Firefox on Android")
	assert.False(t, isIn(phone))
	assert.True(t, isIn(browser) && isIn(third))
	assert.Empty(t, b.Revoked(bt.Zone))
}

func TestRecoveryCodesDownloadWithoutAScript(t *testing.T) {
	b := bt.New(t)
	browser := b.SignedIn(b.Member(piet))
	browser.Enrol(b.Now())
	page := browser.Post("/account/totp/recovery-codes").Want(200)
	file, err := base64.StdEncoding.DecodeString(html.UnescapeString(
		page.Find(`href="data:text/plain;charset=utf-8;base64,([^"]+)" download=`)))
	require.NoError(t, err)
	codes := regexp.MustCompile(`\b(\w{4}-){3}\w{4}\b`).FindAllString(page.Body, -1)
	require.Len(t, codes, 10)
	assert.Contains(t, string(file), piet)
	assert.Contains(t, string(file), strings.Join(codes, "\n"))
}

func TestPagesLinkTheStatementsThatASiteHas(t *testing.T) {
	b := bt.New(t)
	assert.NotRegexp(t, "Privacy|Accessibility", b.Browser().Get("/login").Body)
	b.Replica(func(c *config.Config) {
		c.Site.PrivacyURL, c.Site.AccessibilityURL = "https://uni.example/privacy", "https://uni.example/access"
	}).Browser().Get("/login").Want(200, `href="https://uni.example/privacy">Privacy`, `href="https://uni.example/access">Accessibility`)
}

func TestTheDetailsFormOpensWithThePresentValues(t *testing.T) {
	b := bt.New(t, func(c *config.Config) {
		c.ProfileFields = []config.ProfileField{{Name: "organisation", Label: "Organisation"}}
	})
	browser := b.SignedIn(b.Member(piet))
	browser.Post("/account/profile", "profile_organisation", "R&D").Want(200)
	browser.Get("/account/profile").Want(200, `value="R&D"`)
}

func TestTheScriptsButtonsAndWarningsInChromium(t *testing.T) {
	const name = "maximiliana.vandenberghe@geosciences.partner.example"
	b := bt.New(t, func(c *config.Config) {
		c.Site.PrivacyURL, c.Site.AccessibilityURL = "https://uni.example/privacy", "https://uni.example/access"
	})
	c := testkit.StartChromium(t)
	c.Open(invited(b, name))
	for _, typed := range []string{"", strings.Repeat("a", 43), strings.Repeat("a", 44), strings.Repeat("é", 22), `a\b`, `ab\`, "a=b",
		"a;b"} {
		c.Script(`password.value = "` + strings.ReplaceAll(typed, `\`, `\\`) + `"; password.dispatchEvent(new Event("input")); ""`)
		assert.Equal(t, len(password.Cautions(typed)) > 0, c.Text("#password-warning") != "", typed)
	}
	for _, want := range []string{"text", "password", "text"} {
		c.Tick("[aria-controls=password]")
		assert.Equal(t, want, c.Script(`password.type`))
	}
	c.Inspect("password-warning")
	choosePassword(c, bt.Password, "Activate account")
	c.Reload()
	assert.Contains(t, c.Text("h1"), "is ready")

	// The machine's own clipboard and printer stay out of it.
	const standIns = `navigator.clipboard.writeText = async (text) => { window.got = text };
		window.print = () => { window.got = "printed" }; ""`
	c.Open(b.WebURL + "/account/totp")
	enrol(t, c, b)
	codes := c.Text("#recovery-codes")
	c.Reload()
	c.Script(standIns)
	c.Tick("[data-copy]")
	assert.Equal(t, codes, c.Script(`got`))
	assert.Len(t, strings.Split(codes, "\n"), 10)
	c.Tick("[data-print]")
	assert.Equal(t, "printed", c.Script(`got`))

	c.Open(b.WebURL + "/account/tokens")
	c.Type("#name", "Nightly backup")
	c.Press("Create token")
	c.Reload()
	c.Script(standIns)
	c.Tick("[data-copy]")
	assert.True(t, b.Admits(name, c.Script(`got`)))
	assert.Equal(t, 1, b.Count("tokens"))
	assert.NotContains(t, c.Text("main"), "Revoke this token")
	c.Tick(".confirm summary")
	c.Inspect("token-confirm")
	c.Open(b.WebURL + "/account/passkeys")
	c.Inspect("passkeys")

	b.Do("grant-admin", name, bt.Input{})
	c.Open(b.WebURL + "/admin/users/" + name)
	assert.Contains(t, c.Text("h1"), name)
	c.Inspect("long-name")
}
