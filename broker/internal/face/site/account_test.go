package site_test

import (
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

// withCookieOf is another browser, which keeps the cookie that this one has now.
func withCookieOf(b *bt.Broker, browser *testkit.Client) *testkit.Client {
	site, err := url.Parse(b.WebURL)
	require.NoError(b.T, err)
	thief := b.Browser()
	thief.HTTP.Jar.SetCookies(site, browser.HTTP.Jar.Cookies(site))
	require.True(b.T, isIn(thief))
	return thief
}

func TestTheAccountPagesShowNobodyElsesSessionsOrHistory(t *testing.T) {
	b := bt.New(t)
	browser := b.SignedIn(b.Member(piet))
	other := b.Browser().With("User-Agent", "Firefox")
	other.SignIn(b.Member("anna@partner.example", bt.Other), bt.Password).Want(200, "Firefox", bt.Other)
	for _, path := range []string{"/account", "/account/history"} {
		assert.NotRegexp(t, "Firefox|"+bt.Other, browser.Get(path).Want(200, bt.Zone).Body, path)
	}
}

func TestActivationIsMailedToTheOwner(t *testing.T) {
	b := bt.New(t)
	b.Browser().Post(invited(b, piet), "password", bt.Password).Want(200)
	assert.Contains(t, b.Mail(piet).Text, "You have set a password")
}

func TestSigningInAgainEndsTheBrowsersEarlierSession(t *testing.T) {
	b := bt.New(t)
	browser := b.SignedIn(b.Member(piet))
	thief := withCookieOf(b, browser)
	browser.SignIn(piet, bt.Password).Want(200)
	assert.True(t, isIn(browser))
	assert.False(t, isIn(thief))
}

func TestSigningOutEverywhereEndsTheSessionThatAskedOnTheServerToo(t *testing.T) {
	b := bt.New(t)
	browser := b.SignedIn(b.Member(piet))
	thief := withCookieOf(b, browser)
	browser.Post("/account/sign-out-everywhere").Want(200)
	assert.False(t, isIn(thief))
}
