package site

import (
	"context"
	"errors"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/account"
	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/audit"
	"github.com/rodsgate/rodsgate/broker/internal/credential"
	"github.com/rodsgate/rodsgate/broker/internal/fault"
	"github.com/rodsgate/rodsgate/broker/internal/httpserve"
	"github.com/rodsgate/rodsgate/broker/internal/session"
	"github.com/rodsgate/rodsgate/broker/internal/throttle"
)

const (
	sessionCookie = "__Host-rodsgate"
	passwordPath  = "/account/password"
	visitKey      = "visit"
	policy        = "default-src 'none'; style-src 'self'; img-src 'self' data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)

// guard holds for every request.
func (s *Site) guard() (echo.MiddlewareFunc, error) {
	origins := http.NewCrossOriginProtection()
	err := origins.AddTrustedOrigin(s.Config.Web.PublicURL)
	return func(next echo.HandlerFunc) echo.HandlerFunc {
		return func(c echo.Context) error {
			h := c.Response().Header()
			h.Set("Content-Security-Policy", policy)
			h.Set("Referrer-Policy", "same-origin")
			h.Set("X-Frame-Options", "DENY")
			h.Set("Strict-Transport-Security", "max-age=31536000")
			web := s.Config.Web
			if web.CertFile == "" && !web.TrustedProxies.Contains(httpserve.Peer(c)) && !httpserve.IsHealthRoute(c) {
				return fault.New(fault.Forbidden, "This site is reached through %s only.", web.PublicURL)
			}
			if origins.Check(c.Request()) != nil {
				return fault.New(fault.Forbidden, "This form was sent from another site, so it was refused.")
			}
			return next(c)
		}
	}, err
}

func (s *Site) client(c echo.Context) netip.Addr {
	return httpserve.Client(c, s.Config.Web.TrustedProxies)
}

// limit counts requests by address; for IPv6, by the /64 that one machine may hold.
func (s *Site) limit(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		addr := s.client(c)
		network, _ := addr.Prefix(min(addr.BitLen(), 64))
		allowed, err := throttle.Allow(c.Request().Context(), s.DB, "form "+network.String(), s.Config.Limits.FormsPerMinute, time.Minute, s.Now())
		if err != nil {
			return err
		}
		if !allowed {
			c.Response().Header().Set("Retry-After", "60")
			return echo.NewHTTPError(http.StatusTooManyRequests, "Too many requests came from your address. Wait a minute and try again.")
		}
		return next(c)
	}
}

func readForm(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		if err := parseForm(c, api.MaxBody); err != nil {
			return err
		}
		return next(c)
	}
}

func parseForm(c echo.Context, limit int64) error {
	r := c.Request()
	r.Body = http.MaxBytesReader(c.Response().Writer, r.Body, limit)
	err := r.ParseForm()
	if err == nil {
		err = r.ParseMultipartForm(limit)
	}
	if _, big := errors.AsType[*http.MaxBytesError](err); big {
		return err
	}
	if err != nil && !errors.Is(err, http.ErrNotMultipart) {
		return fault.New(fault.Invalid, "The form's content is malformed.")
	}
	return nil
}

// field reads from the body alone, so that no password travels in a URL.
func field(c echo.Context, name string) string { return c.Request().PostFormValue(name) }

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
			return seeOther(c, passwordPath)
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

func (s *Site) asAdmin(handle func(*visit, admin.Caller) error) echo.HandlerFunc {
	return s.signedIn(func(v *visit) error {
		caller, err := admin.CallerFor(v.account, audit.AdminSite)
		if err != nil {
			return err
		}
		return handle(v, caller)
	})
}

// toSignIn leads back afterwards: to the page asked for, or to the one whose form was sent.
func toSignIn(c echo.Context) error {
	next := c.Request().URL.RequestURI()
	if c.Request().Method == http.MethodPost {
		from, err := url.Parse(c.Request().Referer())
		if next = ""; err == nil {
			next = from.RequestURI()
		}
	}
	return seeOther(c, "/login?"+url.Values{"next": {localPath(next)}}.Encode())
}

// localPath keeps a redirect on our own signed-in pages.
func localPath(next string) string {
	ours := strings.HasPrefix(next, "/account") || strings.HasPrefix(next, "/admin")
	if !ours || strings.ContainsAny(next, "\\\r\n\t") || strings.Contains(next, "/.") || strings.Contains(next, "//") {
		return "/account"
	}
	return next
}

func seeOther(c echo.Context, path string) error { return c.Redirect(http.StatusSeeOther, path) }
