package site

import (
	"bytes"
	"errors"
	"html/template"
	"net/http"
	"path"
	"regexp"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/web"
)

// Pages holds the parsed templates, the style sheet and the script.
type Pages struct {
	byName      map[string]*template.Template
	css, script string
	// ExactCounts is set if a site's own list of people has no way to say "or more".
	ExactCounts bool
}

// ParsePages parses each page together with the layout and the shared parts.
func ParsePages(files web.Files) (*Pages, error) {
	p := &Pages{
		byName: map[string]*template.Template{},
		css:    files["static/site.css"] + files["static/admin.css"] + files["static/custom.css"],
		script: files["static/site.js"],
	}
	p.ExactCounts = !strings.Contains(files["pages/admin-users.html"], ".OrMore")
	for file := range files {
		dir, name := path.Split(strings.TrimSuffix(file, ".html"))
		if dir != "pages/" || name == "layout" || name == "parts" {
			continue
		}
		t := template.New("").Funcs(functions)
		for _, part := range []string{"pages/layout.html", "pages/parts.html", file} {
			if _, err := t.New(part).Parse(files[part]); err != nil {
				return nil, err
			}
		}
		p.byName[name] = t
	}
	return p, nil
}

// data is what a page's template sees. render adds the keys that all pages share.
type data map[string]any

// notices are the confirmations that a redirect can ask for. They are fixed
// texts, so that no link can put words on a page.
var notices = map[string]string{
	"signed-out":      "You are signed out.",
	"everywhere":      "You are signed out everywhere. Your iRODS logins end within a minute.",
	"session-ended":   "That browser is signed out.",
	"totp-off":        "Two-step verification is off.",
	"codes-off":       "Codes from your authenticator app are off. Your passkey is still asked for.",
	"token-revoked":   "The token is revoked.",
	"totp-on":         "Codes are on. Your recovery codes stay as they are.",
	"passkey-added":   "The passkey is added.",
	"passkey-removed": "The passkey is removed.",
	"linked":          "The account is linked.",
	"unlinked":        "The account is unlinked.",
	"withdrawn":       "The version is withdrawn.",
	"unchanged":       "Nothing needed changing.",
	"ready":           "Your account is ready.",
	"left":            "You have left the project.",
	"asked":           "Your request is on its way.",
	"answered":        "Your answer is on its way to them.",
	"saved":           "Done.",
}

func (s *Site) render(c echo.Context, status int, page string, d data) error {
	d["Site"], d["URL"], d["Path"] = s.Config.Site, s.Config.Web.PublicURL, c.Path()
	d["PasskeysWork"] = s.Passkeys.Possible()
	d["Query"], d["Form"] = c.QueryParams(), c.Request().PostForm
	if d["Notice"] == nil {
		d["Notice"] = notices[c.QueryParam("done")]
	}
	if v, ok := c.Get(visitKey).(*visit); ok {
		d["Me"] = v.account
	}
	var html bytes.Buffer
	if err := s.Pages.byName[page].ExecuteTemplate(&html, "pages/layout.html", d); err != nil {
		s.Log.Error("a page's template failed", "page", page, "error", err)
		return c.String(http.StatusServiceUnavailable, "This page cannot be shown. Please tell the help desk.")
	}
	return c.HTMLBlob(status, stampForms(c, wrapNames(html.Bytes())))
}

var (
	headingWithName = regexp.MustCompile(`<h1>[^<]*@[^<]*</h1>`)
	nameJoint       = regexp.MustCompile(`[@._]\pL`)
)

// wrapNames adds <wbr> between the parts of an address in the heading, so that a
// narrow screen breaks it there. CSS cannot do that.
func wrapNames(page []byte) []byte {
	return headingWithName.ReplaceAllFunc(page, func(heading []byte) []byte { return nameJoint.ReplaceAll(heading, []byte("<wbr>${0}")) })
}

// again renders a form with the user's mistake, if there is one. Any error other than
// an Invalid or Conflict fault is returned instead.
func (s *Site) again(c echo.Context, mistake error, page string, d data) error {
	if mistake == nil {
		return s.render(c, http.StatusOK, page, d)
	}
	if kind := fault.KindOf(mistake); kind != fault.Invalid && kind != fault.Conflict {
		return mistake
	}
	f, _ := errors.AsType[*fault.Error](mistake)
	d["Error"] = sentence(f.Message)
	return s.render(c, http.StatusUnprocessableEntity, page, d)
}

// message is a page with only a text and a link.
type message struct {
	Title, Text    string
	Cautions       []string
	Link, LinkText string
}

func (s *Site) tell(c echo.Context, status int, m message) error {
	return s.render(c, status, "message", data{"Message": m})
}

func (s *Site) failure(c echo.Context, status int, text string) error {
	title := "That did not work"
	switch status {
	case http.StatusNotFound:
		title = "Not found"
		if text == http.StatusText(status) {
			text = "There is no such page. If you followed a link in a mail, check that you copied all of it."
		}
	case http.StatusForbidden:
		title = "Not allowed"
	}
	return s.tell(c, status, message{Title: title, Text: sentence(text), Link: "/", LinkText: "Go to the start page"})
}

func (s *Site) styleSheet(c echo.Context) error {
	c.Response().Header().Set("Cache-Control", "max-age=600")
	return c.Blob(http.StatusOK, "text/css; charset=utf-8", []byte(s.Pages.css))
}

func (s *Site) script(c echo.Context) error {
	c.Response().Header().Set("Cache-Control", "max-age=600")
	return c.Blob(http.StatusOK, "text/javascript; charset=utf-8", []byte(s.Pages.script))
}

func (s *Site) logo(c echo.Context) error {
	if s.Config.Site.LogoFile == "" {
		return echo.ErrNotFound
	}
	c.Response().Header().Set("Cache-Control", "max-age=600")
	// An SVG logo needs its own inline styles, and must run no script.
	c.Response().Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; sandbox")
	return c.File(string(s.Config.Site.LogoFile))
}
