package site_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func isIn(browser *testkit.Client) bool { return browser.Get("/account").URL.Path == "/account" }

func TestSessionsHaveAnIdleAndAnAbsoluteLimit(t *testing.T) {
	b := bt.New(t)
	idle, busy := b.SignedIn(b.Member(piet)), b.SignedIn(piet)
	for elapsed := 20 * time.Minute; elapsed < 12*time.Hour; elapsed += 20 * time.Minute {
		b.Advance(20 * time.Minute)
		require.True(t, isIn(busy), elapsed)
		if elapsed == 40*time.Minute {
			assert.False(t, isIn(idle))
		}
	}
	b.Advance(20 * time.Minute)
	assert.False(t, isIn(busy))
}

func TestSigningOutEndsTheSessionOnTheServer(t *testing.T) {
	b := bt.New(t)
	browser := b.Browser()
	browser.HTTP.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	set := browser.SignIn(b.Member(piet), bt.Password).Want(303).Header.Get("Set-Cookie")
	assert.Regexp(t, "^__Host-.*; HttpOnly; Secure; SameSite=Lax", set)
	thief := b.Browser().With("Cookie", strings.Split(set, ";")[0])
	require.True(t, isIn(thief))
	browser.Post("/logout").Want(303)
	assert.False(t, isIn(thief))
}

func TestSigningOutEverywhereOrASuspensionEndsAllSessions(t *testing.T) {
	b := bt.New(t)
	first, second := b.SignedIn(b.Member(piet)), b.SignedIn(piet)
	require.True(t, b.Admits("Piet@Partner.example", bt.Password))
	assert.Equal(t, 2, strings.Count(first.Get("/account").Want(200, "Logged in with password").Body, "A browser"))
	first.Post("/account/sign-out-everywhere").Want(200, "signed out everywhere")
	assert.False(t, isIn(first) || isIn(second))
	assert.Equal(t, []string{"Piet@Partner.example signed-out", piet + " signed-out"}, b.Revoked(bt.Zone))

	third := b.SignedIn(piet)
	b.Do("suspend", piet, bt.Input{})
	assert.False(t, isIn(third))
	third.SignIn(piet, bt.Password).Want(401, "suspended")
}

func TestChangingACredentialTakesASignInOfThePastTenMinutes(t *testing.T) {
	b := bt.New(t)
	browser := b.SignedIn(b.Member(piet))
	key, _ := browser.Enrol(b.Now())
	browser.NewToken()
	b.Mails(piet)
	b.Advance(10 * time.Minute)
	for _, path := range []string{"/account/password", "/account/totp", "/account/totp/off", "/account/totp/recovery-codes",
		"/account/tokens", "/account/tokens/1/revoke"} {
		browser.Post(path, "name", "x", "current_password", bt.Password, "password", another).Want(200, "Confirm that it is you")
	}
	assert.Empty(t, b.Mails(piet), "nothing has changed")
	browser.SignIn(piet, bt.Password, b.NextCode(key))
	browser.Post("/account/totp/off").Want(200, "is off")
	assert.Contains(t, b.Mail(piet).Text, "turned off")
	assert.True(t, b.Admits(piet, bt.Password))
}

func TestANewPasswordEndsOtherSessionsAndLinksAndKeepsTokens(t *testing.T) {
	b := bt.New(t)
	browser, other := b.SignedIn(b.Member(piet)), b.SignedIn(piet)
	token, link := browser.NewToken(), b.ResetLink(piet)
	browser.Post("/account/password", "current_password", "wrong", "password", another).Want(422, "not right")
	browser.Post("/account/password", "current_password", bt.Password, "password", bt.Password).Want(422, "the same")
	browser.Post("/account/password", "current_password", bt.Password, "password", another).Want(200, "is changed")
	assert.Contains(t, b.Mail(piet).Text, "password was changed")
	assert.True(t, isIn(browser))
	assert.False(t, isIn(other))
	other.Get(link).Want(403)
	assert.False(t, b.Admits(piet, bt.Password))
	assert.True(t, b.Admits(piet, another) && b.Admits(piet, token))

	for i := range 10 {
		browser.Post("/account/password", "current_password", fmt.Sprint("guess ", i), "password", bt.Password).Want(422)
	}
	browser.Post("/account/password", "current_password", another, "password", bt.Password).Want(422, "too many")
}

func TestEnrolmentTakesEffectOnlyAfterARightCodeForThisSessionsKey(t *testing.T) {
	b := bt.New(t)
	onlooker, browser := b.SignedIn(b.Member(piet)), b.SignedIn(piet)
	const keyOnPage = `id="totp-key">(\w+)<`
	seen := onlooker.Get("/account/totp").Find(keyOnPage)
	page := browser.Get("/account/totp").Want(200, `autocomplete="one-time-code"`, "data:image/png")
	key := page.Find(keyOnPage)
	link, err := url.Parse(page.Find(`href="(otpauth://[^"]+)"`))
	require.NoError(t, err)
	assert.Equal(t, url.Values{"secret": {key}, "issuer": {"Example University Data"}}, link.Query())

	for _, wrong := range []string{"", "12345", testkit.Code(t, seen, b.Now())} {
		browser.Post("/account/totp", "code", wrong).Want(422, "not right", key)
	}
	assert.True(t, b.Admits(piet, bt.Password))
	browser.Post("/account/totp", "code", testkit.Code(t, key, b.Now())).Want(200)
	assert.False(t, b.Admits(piet, bt.Password))
	assert.NotContains(t, browser.Get("/account/totp").Want(200, "is on").Body, key)
	assert.Contains(t, b.Mail(piet).Text, "turned on")
}

func TestFormsFromOtherSitesAreRefused(t *testing.T) {
	b := bt.New(t)
	browser := b.SignedIn(b.Member(piet))
	browser.With("Sec-Fetch-Site", "cross-site").Post("/account/tokens", "name", "x").Want(403, "another site")
	browser.With("Origin", "https://evil.example").Post("/login", "username", piet, "password", bt.Password).Want(403)
	assert.Zero(t, b.Count("tokens"))
	header := browser.Get("/account").Header
	assert.Contains(t, header.Get("Content-Security-Policy"), "default-src 'none'")
	assert.Equal(t, []string{"no-store", "same-origin"}, []string{header.Get("Cache-Control"), header.Get("Referrer-Policy")})
}

func TestSigningInLeadsOnlyToOurOwnPages(t *testing.T) {
	b := bt.New(t)
	b.Member(piet)
	browser := b.Browser()
	browser.HTTP.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	for next, want := range map[string]string{
		"http:evil.example": "/account",
		"/account/tokens":   "/account/tokens", "https://evil.example": "/account", "//evil.example": "/account",
		`/account/../\evil.example`: "/account",
	} {
		assert.Equal(t, want, browser.Post("/login", "username", piet, "password", bt.Password, "next", next).Header.Get("Location"))
	}
}

func TestFormsAreLimitedByAddressWhichOnlyATrustedProxyMayName(t *testing.T) {
	b := bt.New(t, func(c *config.Config) { c.Limits.FormsPerMinute = 3 })
	statuses := func(on *bt.Broker, forwarded string) map[int]int {
		b.Advance(time.Minute)
		return testkit.Together(5, func(i int) int {
			return on.Browser().With("X-Forwarded-For", strings.ReplaceAll(forwarded, "N", fmt.Sprint(i))).SignIn(piet, "x").Status
		})
	}
	limited := map[int]int{401: 3, 429: 2}
	assert.Equal(t, limited, statuses(b, "192.0.2.N"))
	proxied := b.Replica(func(c *config.Config) { c.Web.TrustedProxies = bt.Networks("127.0.0.0/8") })
	assert.Equal(t, map[int]int{401: 5}, statuses(proxied, "192.0.2.N"))
	assert.Equal(t, limited, statuses(proxied, "192.0.2.N, 198.51.100.1"))
	assert.Equal(t, limited, statuses(proxied, "2001:db8::N"))

	plain := b.Replica(func(c *config.Config) { c.Web.CertFile, c.Web.TrustedProxies = "", bt.Networks("192.0.2.0/24") })
	plain.Browser().Get("/login").Want(403)
	plain.Browser().Get("/healthz").Want(200)
}

func TestNeitherADumpNorTheLogHoldsASecret(t *testing.T) {
	b := bt.New(t)
	browser := b.SignedIn(b.Member(piet))
	key, recovery := browser.Enrol(b.Now())
	site, err := url.Parse(b.WebURL)
	require.NoError(t, err)
	secrets := append(recovery, bt.Password, "a near miss", key, browser.NewToken(), bt.Secret(bt.Zone),
		browser.HTTP.Jar.Cookies(site)[0].Value, strings.ReplaceAll(recovery[0], "-", ""))
	b.Admits(piet, "a near miss")
	b.Mails(piet)
	require.NoError(t, b.Credentials.Forgot(t.Context(), piet))
	dump := b.Dump() // with the mail still queued
	link := b.Mail(piet).Link()
	b.SQL(`ALTER TABLE links RENAME TO gone`)
	browser.Get(link).Want(503)

	require.Contains(t, dump, piet)
	require.Contains(t, b.Logs.String(), "request failed")
	for _, secret := range append(secrets, link[len(link)-64:]) {
		assert.NotContains(t, dump+b.Logs.String(), secret)
	}
}
