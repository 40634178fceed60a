package site

import (
	"context"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/credential"
	"github.com/rodsgate/rodsgate/broker/internal/proof/session"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
)

const (
	sessionCookie = "__Host-rodsgate"
	passwordPath  = "/account/password"
	visitKey      = "visit"
)

func setCookie(c echo.Context, name, value string) {
	cookie := &http.Cookie{Name: name, Value: value, Path: "/", Secure: true, HttpOnly: true, SameSite: http.SameSiteLaxMode}
	if value == "" {
		cookie.MaxAge = -1
	}
	c.SetCookie(cookie)
}

func cookie(c echo.Context, name string) string {
	found, err := c.Cookie(name)
	if err != nil {
		return ""
	}
	return found.Value
}

// visit is a request by someone who is signed in.
type visit struct {
	echo.Context
	ctx     context.Context
	session *session.Session
	account *account.Account
}

func (v *visit) owner() credential.Owner {
	return credential.Owner{Account: v.account, Door: audit.Site, Session: v.session.ID}
}

// visitor returns nil for someone who is not signed in.
func (s *Site) visitor(c echo.Context) (*visit, error) {
	value := cookie(c, sessionCookie)
	if value == "" {
		return nil, nil
	}
	ctx := c.Request().Context()
	found, a, err := s.Sessions.Resume(ctx, value)
	if found == nil || !s.Logins.Serves(a) {
		return nil, err
	}
	v := &visit{c, ctx, found, a}
	c.Set(visitKey, v)
	return v, nil
}

func (s *Site) signedIn(handle func(*visit) error) echo.HandlerFunc {
	return func(c echo.Context) error {
		v, err := s.visitor(c)
		switch {
		case err != nil:
			return err
		case v == nil:
			return toSignIn(c)
		case s.Logins.PasswordIsDue(v.account) && c.Path() != passwordPath:
			return putOff(c, passwordPath)
		}
		return handle(v)
	}
}

// proven is signedIn for changes to credentials, which need a recent sign-in.
func (s *Site) proven(handle func(*visit) error) echo.HandlerFunc {
	return s.signedIn(func(v *visit) error {
		if !s.Sessions.Fresh(v.session) {
			return toSignIn(v)
		}
		return handle(v)
	})
}

// toSignIn redirects to the sign-in page, which afterwards returns to the page asked
// for, or to the one whose form was sent.
func toSignIn(c echo.Context) error {
	next := c.Request().URL.RequestURI()
	if c.Request().Method == http.MethodPost {
		next = ""
		if from, err := url.Parse(c.Request().Referer()); err == nil {
			next = from.RequestURI()
		}
	}
	return putOff(c, "/login?"+url.Values{"next": {localPath(next)}}.Encode())
}

// putOff redirects to a step that must come first. The form does not count as sent (see once).
func putOff(c echo.Context, path string) error {
	c.Set(putOffKey, true)
	return seeOther(c, path)
}

var signedInPaths = []string{"/account", "/admin", "/projects", project.JoinPath}

// localPath returns next if it is a page for those who are signed in, and else /account, to
// prevent open redirects.
func localPath(next string) string {
	ours := slices.ContainsFunc(signedInPaths, func(path string) bool { return strings.HasPrefix(next, path) })
	mayEscape := strings.ContainsAny(next, "\\\r\n\t") || strings.Contains(next, "/.") || strings.Contains(next, "//")
	if !ours || mayEscape {
		return "/account"
	}
	return next
}

func seeOther(c echo.Context, path string) error { return c.Redirect(http.StatusSeeOther, path) }
