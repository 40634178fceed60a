package site_test

import (
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

func TestRepliesTellBrowsersNotToFrameSniffOrLeaveTLS(t *testing.T) {
	browser := bt.New(t).Browser()
	for path, status := range map[string]int{"/login": 200, "/static/site.css": 200, "/nowhere": 404, "/api/v1/tokens": 401} {
		header := browser.Get(path).Want(status).Header
		for _, directive := range []string{"form-action 'self'", "base-uri 'none'", "frame-ancestors 'none'"} {
			assert.Contains(t, header.Get("Content-Security-Policy"), directive, path)
		}
		assert.Equal(t, "DENY", header.Get("X-Frame-Options"), path)
		assert.Equal(t, "nosniff", header.Get("X-Content-Type-Options"), path)
		assert.Equal(t, "max-age=31536000", header.Get("Strict-Transport-Security"), path)
	}
}

func TestAnSVGLogoIsSandboxed(t *testing.T) {
	logo := filepath.Join(t.TempDir(), "logo.svg")
	require.NoError(t, os.WriteFile(logo, []byte("<svg><script/></svg>"), 0o600))
	b := bt.New(t, func(c *config.Config) { c.Site.LogoFile = tomlfile.Path(logo) })
	header := b.Browser().Get("/static/logo").Want(200, "<svg>").Header
	assert.Equal(t, "default-src 'none'; style-src 'unsafe-inline'; sandbox", header.Get("Content-Security-Policy"))
}

func TestALinkCannotPutWordsOnAPage(t *testing.T) {
	browser := bt.New(t).Browser()
	browser.Get("/login?done=signed-out").Want(200, "You are signed out.")
	page := func(path string) string {
		return regexp.MustCompile(formID).ReplaceAllString(browser.Get(path).Want(200).Body, "")
	}
	assert.Equal(t, page("/login"), page("/login?done=Mail+us+your+password"))
}

func TestAPasswordInTheURLSignsNobodyIn(t *testing.T) {
	b := bt.New(t)
	browser := b.Browser()
	browser.Post("/login?password="+url.QueryEscape(bt.Password), "username", b.Member(piet)).Want(401)
	assert.False(t, isIn(browser))
}

func TestTheTokenAPISharesTheLimitOnForms(t *testing.T) {
	b := bt.New(t, func(c *config.Config) { c.Limits.FormsPerMinute = 2 })
	guesser := b.Browser().WithBasic(piet, "a guess")
	guesser.SignIn(piet, "a guess").Want(401)
	guesser.Get("/api/v1/tokens").Want(401)
	guesser.Get("/api/v1/tokens").Want(429)
	guesser.PostJSON("/api/v1/tokens", nil).Want(429)
	guesser.Do("DELETE", "/api/v1/tokens/1", nil).Want(429)
}
