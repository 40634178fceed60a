package site_test

import (
	"bytes"
	"context"
	"encoding/hex"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

const (
	formID      = `name="form_id" value="(\w+)"`
	tokenOnPage = `id="new-token">(\w+)<`
	sentAlready = "This form was sent already"
)

// filledIn is a form of a page, which any browser can send any number of times.
func filledIn(page testkit.Reply, target string, fields ...string) func(*testkit.Client) testkit.Reply {
	fields = append(fields, "form_id", page.Find(formID))
	return func(browser *testkit.Client) testkit.Reply { return browser.Post(target, fields...) }
}

func tokenForm(browser *testkit.Client) func(*testkit.Client) testkit.Reply {
	return filledIn(browser.Get("/account/tokens"), "/account/tokens", "name", "laptop")
}

// twin has the cookies that a browser has now. What it is sent does not reach
// that browser, like the reply to the first half of a double click.
func twin(b *bt.Broker, browser *testkit.Client) *testkit.Client {
	other := b.Browser()
	other.HTTP.Jar.SetCookies(siteURL(b), browser.HTTP.Jar.Cookies(siteURL(b)))
	return other
}

func siteURL(b *bt.Broker) *url.URL {
	site, err := url.Parse(b.WebURL)
	require.NoError(b.T, err)
	return site
}

func TestAReloadShowsTheSameTokenAndAFreshFormMakesAnother(t *testing.T) {
	b := bt.New(t)
	browser := b.SignedIn(b.Member(piet))
	page := browser.Get("/account/tokens")
	send := filledIn(page, "/account/tokens", "name", "laptop")
	token := send(browser).Want(200).Find(tokenOnPage)
	assert.Equal(t, "no-store", send(browser).Want(200, token).Header.Get("Cache-Control"))
	assert.Equal(t, 1, b.Count("tokens"))

	assert.NotEqual(t, token, tokenForm(browser)(browser).Find(tokenOnPage))
	assert.NotEqual(t, token, filledIn(page, "/account/tokens", "name", "desktop")(browser).Find(tokenOnPage), "other values")
	assert.NotEqual(t, browser.NewToken(), browser.NewToken(), "a program's request has no ID")
	assert.Equal(t, 5, b.Count("tokens"))
}

func TestSimultaneousClicksOnTurnOnAllShowTheRecoveryCodesOnAnyReplica(t *testing.T) {
	b := bt.New(t)
	browser := b.SignedIn(b.Member(piet))
	b.Mails(piet)
	page := browser.Get("/account/totp")
	send := filledIn(page, "/account/totp", "code", testkit.Code(t, page.Find(`id="totp-key">(\w+)<`), b.Now()))
	elsewhere := *browser
	elsewhere.Base = b.Replica().Browser().Base
	bodies := make([]string, 6)
	statuses := testkit.Together(len(bodies), func(i int) int {
		reply := send([]*testkit.Client{browser, &elsewhere}[i%2])
		bodies[i] = reply.Body
		return reply.Status
	})
	assert.Equal(t, map[int]int{200: len(bodies)}, statuses)
	assert.Len(t, b.Mails(piet), 1)
	code := send(browser).Find(`<code>([\w-]+)</code>`)
	for _, body := range bodies {
		assert.Contains(t, body, code)
	}
	b.Browser().SignIn(piet, bt.Password, code).Want(200, "Your account")
}

func TestAFormIsFinishedForTheSecondClickWhenTheBrowserHangsUpOnTheFirst(t *testing.T) {
	b := bt.New(t)
	browser := b.SignedIn(b.Member(piet))
	page := browser.Get("/account/tokens")
	web, _, err := b.Routes()
	require.NoError(t, err)
	hold, err := b.DB.Begin(t.Context())
	require.NoError(t, err)
	defer func() { _ = hold.Rollback(t.Context()) }()
	_, err = hold.Exec(t.Context(), `LOCK tokens`)
	require.NoError(t, err)

	ctx, hangUp := context.WithCancel(t.Context())
	defer hangUp()
	request := httptest.NewRequestWithContext(ctx, "POST", "/account/tokens", strings.NewReader("name=laptop&form_id="+page.Find(formID)))
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for _, cookie := range browser.HTTP.Jar.Cookies(siteURL(b)) {
		request.AddCookie(cookie)
	}
	first, done := httptest.NewRecorder(), make(chan struct{})
	go func() { web.ServeHTTP(first, request); close(done) }()
	require.Eventually(t, func() bool { return b.Count("receipts") == 1 }, time.Minute, 10*time.Millisecond)
	hangUp()
	require.NoError(t, hold.Rollback(t.Context()))
	<-done
	require.Equal(t, 200, first.Code)
	assert.Equal(t, first.Body.String(), filledIn(page, "/account/tokens", "name", "laptop")(browser).Want(200).Body)
	assert.Equal(t, 1, b.Count("tokens"))
}

func TestACodeSentTwiceSignsInItsOwnBrowserOnceAndNoOther(t *testing.T) {
	b := bt.New(t)
	key := b.Enrol(b.Member(piet))
	b.SQL(`DELETE FROM sessions`)
	browser, other := b.Browser(), b.Browser()
	other.Get("/login")
	page := browser.SignIn(piet, bt.Password)
	send := filledIn(page, "/login", "username", piet, "state", page.Find(`name="state" value="([^"]+)"`), "code", b.NextCode(key))
	send(twin(b, browser)).Want(200, "Your account")
	for range 2 { // without the new cookie, and with it
		send(browser).Want(200, "Your account")
	}
	for _, thief := range []*testkit.Client{other, b.Browser()} {
		send(thief).Want(401)
		assert.False(t, isIn(thief))
	}
	assert.Equal(t, 1, b.Count("sessions"))
}

func TestALinksFormSentTwiceWorksForItsOwnBrowserAndPasswordOnly(t *testing.T) {
	b := bt.New(t)
	link, browser, other := invited(b, piet), b.Browser(), b.Browser()
	other.Get(link)
	page := browser.Get(link)
	send := filledIn(page, link, "password", bt.Password)
	send(twin(b, browser)).Want(200, "is ready")
	send(other).Want(403)
	filledIn(page, link, "password", another)(browser).Want(403)
	assert.False(t, isIn(browser) || isIn(other))
	send(browser).Want(200, "is ready")
	assert.True(t, isIn(browser))
}

func TestFormsThatEndSomethingGiveTheirOutcomeTwice(t *testing.T) {
	b := bt.New(t)
	browser := b.SignedIn(b.Member(piet))
	browser.NewToken()
	browser.Enrol(b.Now())
	for _, form := range [][]string{
		{"The token is revoked", "/account/tokens/1/revoke"},
		{"is off", "/account/totp/off"},
		{"is changed", "/account/password", "current_password", bt.Password, "password", another},
		{"signed out everywhere", "/account/sign-out-everywhere"},
	} {
		send := filledIn(browser.Get("/account"), form[1], form[2:]...)
		send(twin(b, browser)).Want(200, form[0])
		send(browser).Want(200, form[0])
	}
}

func TestAnOutcomeIsNotShownOnceItsSessionIsOver(t *testing.T) {
	b := bt.New(t)
	b.Member(piet)
	for name, end := range map[string]func(*testkit.Client){
		"signed out":      func(c *testkit.Client) { c.Post("/logout") },
		"signed in anew":  func(c *testkit.Client) { c.SignIn(piet, bt.Password) },
		"ended elsewhere": func(*testkit.Client) { b.SignedIn(piet).Post("/account/sign-out-everywhere") },
		"cookie lost": func(c *testkit.Client) {
			c.HTTP.Jar.SetCookies(siteURL(b), []*http.Cookie{{Name: "__Host-rodsgate", Path: "/", MaxAge: -1}})
		},
	} {
		browser := b.SignedIn(piet)
		send := tokenForm(browser)
		token := send(browser).Find(tokenOnPage)
		end(browser)
		assert.NotContains(t, send(browser).Want(409, sentAlready).Body, token, name)
	}
	assert.Equal(t, 4, b.Count("tokens"))

	browser := b.Browser()
	send := filledIn(browser.Get("/login"), "/login", "username", piet, "password", bt.Password)
	send(twin(b, browser)).Want(200, "Your account")
	b.Do("suspend", piet, bt.Input{})
	assert.Empty(t, send(browser).Want(409).Header.Values("Set-Cookie"))
}

func TestAnOutcomeIsUnreadableInTheDatabaseAndGoesAfterTenMinutes(t *testing.T) {
	b := bt.New(t)
	browser := b.SignedIn(b.Member(piet))
	send := tokenForm(browser)
	token := send(browser).Find(tokenOnPage)
	require.Equal(t, 1, b.Count("receipts WHERE length(outcome) > 1000"))
	secrets, dump := []string{token, "Content-Type"}, b.Dump()
	for _, cookie := range browser.HTTP.Jar.Cookies(siteURL(b)) {
		secrets = append(secrets, cookie.Value)
	}
	for _, secret := range secrets {
		assert.False(t, strings.Contains(dump, secret) || strings.Contains(dump, hex.EncodeToString([]byte(secret))), secret)
	}

	b.Advance(10*time.Minute - time.Second)
	require.NoError(t, b.Sweep(t.Context()))
	send(browser).Want(200, token)
	b.Advance(time.Second)
	send(browser).Want(409, sentAlready)
	require.NoError(t, b.Sweep(t.Context()))
	assert.Equal(t, 1, b.Count("receipts WHERE outcome = ''"))
	send(browser).Want(409, sentAlready)
	b.Advance(day)
	require.NoError(t, b.Sweep(t.Context()))
	assert.Zero(t, b.Count("receipts"))
}

func TestAFormThatDidNothingCanBeSentAgain(t *testing.T) {
	b := bt.New(t)
	browser := b.SignedIn(b.Member(piet))
	send := tokenForm(browser)
	b.Advance(10 * time.Minute)
	send(browser).Want(200, "Confirm that it is you")
	browser.SignIn(piet, bt.Password)
	b.SQL(`ALTER TABLE tokens RENAME TO gone`)
	send(browser).Want(503)
	b.SQL(`ALTER TABLE gone RENAME TO tokens`)
	assert.True(t, b.Admits(piet, send(browser).Want(200).Find(tokenOnPage)))

	later := b.Browser()
	signIn := filledIn(later.Get("/login"), "/login", "username", "anna@partner.example", "password", bt.Password)
	signIn(later).Want(401)
	b.Member("anna@partner.example")
	signIn(later).Want(200, "Your account")
}

func TestAnAdministratorsFormsAndUploadsActOnce(t *testing.T) {
	b := bt.New(t)
	browser, _ := b.Administrator("admin@partner.example", "")
	publish := filledIn(browser.Get("/admin/terms"), "/admin/terms", "title", "Terms of use", "body", "Be careful.")
	assert.Equal(t, publish(browser).Want(200).URL, publish(browser).Want(200).URL)
	assert.Equal(t, 1, b.Count("agreements"))

	id := browser.Get("/admin/import").Find(formID)
	upload := func(list string) string {
		var body bytes.Buffer
		form := multipart.NewWriter(&body) // with another boundary each time, as in a browser
		require.NoError(t, form.WriteField("form_id", id))
		require.NoError(t, form.WriteField("zone", bt.Zone))
		file, err := form.CreateFormFile("file", "list.csv")
		require.NoError(t, err)
		_, err = file.Write([]byte(list))
		require.NoError(t, err)
		require.NoError(t, form.Close())
		return browser.With("Content-Type", form.FormDataContentType()).Do("POST", "/admin/import", body.Bytes()).Want(200).Body
	}
	assert.Equal(t, upload("anna@partner.example"), upload("anna@partner.example"))
	upload("olga@partner.example")
	assert.Len(t, b.Mails("anna@partner.example"), 1)
	assert.Len(t, b.Mails("olga@partner.example"), 1)
}

func TestTheFormsInASitesOwnTemplateActOnce(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.Mkdir(filepath.Join(dir, "pages"), 0o700))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "pages/forgot.html"), []byte(`{{define "title"}}Vergeten{{end}}{{define "content"}}
		<form method="get"></form> <form data-method="post"></form> <p>{{"<form method=post>"}}</p>
		<FORM class='own'
		  METHOD=POST><input name="username"></FORM>{{end}}`), 0o600))
	b := bt.New(t, func(c *config.Config) { c.Site.TemplateDir = tomlfile.Path(dir) })
	b.Mails(b.Member(piet))
	browser := b.Browser()
	page := browser.Get("/user/forgot-password").Want(200, `METHOD=POST><input type="hidden" name="form_id"`)
	assert.Equal(t, 1, strings.Count(page.Body, "form_id"))
	assert.Regexp(t, "^__Host-.*; HttpOnly; Secure; SameSite=Lax", page.Header.Get("Set-Cookie"))
	send := filledIn(page, "/user/forgot-password", "username", piet)
	send(browser).Want(200, "Check your mail")
	send(browser).Want(200, "Check your mail")
	assert.Len(t, b.Mails(piet), 1)
}

func TestAPasskeysFormActsOnceAndItsChallengeIsNewEachTime(t *testing.T) {
	b := bt.New(t, bt.ByName)
	owner := b.SignedIn(b.Member(piet))
	owner.Enrol(b.Now())
	key, _ := owner.AddPasskey("phone")
	owner.Post("/account/totp/off").Want(200, "passkey is still asked for")

	browser := b.Browser()
	page := browser.Get("/login")
	ask := filledIn(page, "/login/challenge")
	assert.NotEqual(t, ask(browser).Want(200).Body, ask(browser).Want(200).Body)
	send := filledIn(page, "/login", key.Answer(browser)...)
	send(twin(b, browser)).Want(200, "Your account")
	send(browser).Want(200, "Your account")
	send(b.Browser()).Want(401)
}
