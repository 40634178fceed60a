package site_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestMain(m *testing.M) { bt.Main(m) }

const (
	piet    = "piet@partner.example"
	another = "another " + bt.Password
	day     = 24 * time.Hour
)

func invited(b *bt.Broker, name string) string {
	b.Add(name, bt.Zone)
	return b.Mail(name).Link()
}

func TestOpeningALinkChangesNothingAndSendingItsFormSpendsIt(t *testing.T) {
	b := bt.New(t)
	link, browser := invited(b, piet), b.Browser()
	b.Mails("")
	for range 2 {
		browser.Get(link).Want(200, piet, `autocomplete="new-password"`, `autocomplete="username"`)
	}
	browser.Do("HEAD", link, nil).Want(200)
	assert.False(t, b.Admits(piet, ""))
	browser.Post(link, "password", bt.Password).Want(200, "ready")
	assert.Contains(t, b.Mail(bt.Inviter).Subject, "has activated")
	assert.True(t, b.Admits(piet, bt.Password))
	browser.Get(link).Want(403, "Get a new link")
	browser.Post(link, "password", another).Want(403)
	assert.False(t, b.Admits(piet, another))
}

func TestALinkWorksUnderItsOwnNameAndPurposeOnly(t *testing.T) {
	b := bt.New(t)
	link, browser := invited(b, piet), b.Browser()
	named := func(link, name string) string { return strings.Replace(link, "/user/", "/user/"+name+"/", 1) }
	browser.Post(named(link, b.Member("anna@partner.example")), "password", bt.Password).Want(403)
	browser.Post(strings.Replace(link, "activate", "reset-password", 1), "password", bt.Password).Want(403)
	browser.Get(link + "0").Want(403)
	browser.Get("/user/activate/%00%ff").Want(403)
	browser.Post(named(link, "Piet%40partner.example"), "password", bt.Password).Want(200)
	browser.Post("/user/" + piet + "/forgot-password").Want(200)
	browser.Post(named(b.Mail(piet).Link(), piet), "password", another).Want(200)
}

func TestLinksExpire(t *testing.T) {
	b := bt.New(t)
	expiresAfter := func(link string, lifetime time.Duration) {
		b.Advance(lifetime - time.Second)
		b.Browser().Get(link).Want(200)
		b.Advance(time.Second)
		b.Browser().Post(link, "password", another).Want(403)
	}
	expiresAfter(invited(b, piet), 5*day)
	renewed := b.ResetLink(piet)
	assert.Contains(t, renewed, "/activate/", "a pending account gets a new invitation")
	b.Browser().Post(renewed, "password", bt.Password).Want(200)
	b.Mails(piet)
	expiresAfter(b.ResetLink(piet), 15*time.Minute)
}

func TestOfSimultaneousUsesOfALinkOneWins(t *testing.T) {
	b := bt.New(t)
	path := strings.TrimPrefix(invited(b, piet), b.WebURL)
	browsers := []*testkit.Client{b.Browser(), b.Replica().Browser()}
	statuses := testkit.Together(8, func(i int) int { return browsers[i%2].Post(path, "password", fmt.Sprint(bt.Password, i)).Status })
	assert.Equal(t, map[int]int{200: 1, 403: 7}, statuses)
}

func TestARefusedPasswordGetsTheReasonAndKeepsTheLink(t *testing.T) {
	b := bt.New(t)
	link, browser := invited(b, piet), b.Browser()
	for password, reason := range map[string]string{
		"": "too short", "eleven char": "too short", strings.Repeat("long ", 52): "too long", "password1234": "easy to guess",
		piet: "easy to guess", "violet anchor \xff thirty": "UTF-8", "rgt_Zq8Lm2Xv9Tb4Nc7Kd1Rf5Hs3Wj6Yp0Ge8Ua2Io4M": "form of a token",
	} {
		browser.Post(link, "password", password).Want(422, reason)
	}
	browser.Post(link, "password", bt.Password, "password_again", another).Want(422, "differ")
	browser.Post(link, "password", strings.Repeat("x", 70_000)).Want(413)
	browser.With("Content-Type", "application/x-www-form-urlencoded").Do("POST", link, []byte("password=%zz")).Want(400, "malformed")
	browser.Post(link, "password", bt.Password+"; then far more words than iinit takes").Want(200, "iinit", "Jargon", "4.3.0")
}

func TestForgottenPasswordTellsNothingOfAccounts(t *testing.T) {
	b := bt.New(t)
	b.Member(piet)
	browser := b.Browser().With("Host", "evil.example").With("X-Forwarded-Host", "evil.example")
	unknown := browser.Post("/user/forgot-password", "username", "nobody@partner.example").Want(200)
	for range 5 {
		assert.Equal(t, unknown.Body, browser.Post("/user/forgot-password", "username", " Piet@partner.example ").Want(200).Body)
	}
	mails := b.Mails("")
	require.Len(t, mails, 3, "so many an hour")
	assert.True(t, strings.HasPrefix(mails[0].Link(), b.WebURL+"/"))
	b.Advance(time.Hour)
	assert.NotEmpty(t, b.ResetLink(piet))

	browser.Post("/user/forgot-password", "username", "staff@uni.example").Want(200, "https://uni.example/password")
	page := browser.Post("/user/forgot-password", "username", `"><script>`).Want(422, "cannot hold")
	assert.NotContains(t, page.Body, "<script>")
}

func TestAResetEndsSessionsLinksAndTokensButNotTheSecondFactor(t *testing.T) {
	b := bt.New(t)
	browser := b.SignedIn(b.Member(piet))
	key, _ := browser.Enrol(b.Now())
	token := browser.NewToken()
	first, second := b.ResetLink(piet), b.ResetLink(piet)
	resetter := b.Browser()
	resetter.Post(second, "password", another).Want(200, "tokens were revoked")
	assert.Contains(t, b.Mail(piet).Text, "tokens were revoked")

	resetter.Get(first).Want(403)
	assert.Equal(t, "/login", resetter.Get("/account").URL.Path)
	assert.Equal(t, "/login", browser.Get("/account").URL.Path)
	assert.False(t, b.Admits(piet, token))
	assert.False(t, b.Admits(piet, another))
	assert.True(t, b.Admits(piet, another+b.NextCode(key)))
	assert.Equal(t, []string{piet + " password-reset"}, b.Revoked(bt.Zone))
}
