package site

import (
	"context"
	"net/http"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/internal/face/httpserve"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

// Part is a set of routes that shares the site's listener, its guards and its sessions.
type Part interface{ Mount(Mounts) }

// Mounts is where a Part adds its routes.
type Mounts struct {
	// Echo takes routes that are no pages.
	Echo *echo.Echo
	// Limit is the rate limit by client address, for routes that take a password.
	Limit echo.MiddlewareFunc

	site *Site
}

// Handler answers someone who is signed in.
type Handler func(*Visit) error

// Page adds a page.
func (m Mounts) Page(path string, show Handler) {
	m.Echo.Match([]string{http.MethodGet, http.MethodHead}, path, m.handle(show))
}

// Form adds the handler of a form.
func (m Mounts) Form(path string, submit Handler) {
	m.Echo.POST(path, m.handle(submit), m.site.limit, readForm, m.site.once)
}

// Upload is Form with a larger size limit. The body is read only if permit returns nil.
func (m Mounts) Upload(path string, permit, submit Handler) {
	read := func(next echo.HandlerFunc) echo.HandlerFunc {
		return m.handle(func(v *Visit) error {
			if err := permit(v); err != nil {
				return err
			}
			if err := parseForm(v, httpserve.MaxUpload); err != nil {
				return err
			}
			return next(v.Context)
		})
	}
	m.Echo.POST(path, m.handle(submit), m.site.limit, read, m.site.once)
}

func (m Mounts) handle(handler Handler) echo.HandlerFunc {
	return m.site.signedIn(func(v *visit) error {
		return handler(&Visit{Context: v.Context, Ctx: v.ctx, Account: v.account, Fresh: m.site.Sessions.Fresh(v.session), site: m.site})
	})
}

// Visit is a signed-in request to a Part.
type Visit struct {
	echo.Context
	Ctx     context.Context
	Account *account.Account
	// Fresh says that the sign-in is recent enough for a grave change.
	Fresh bool

	site *Site
}

// Field returns a field of the posted form.
func (v *Visit) Field(name string) string { return field(v, name) }

// Show renders a page, with the user's mistake if there is one. Any other error is returned.
func (v *Visit) Show(mistake error, page string, d map[string]any) error {
	return v.site.again(v, mistake, page, d)
}

// Tell renders a page with a text and a link.
func (v *Visit) Tell(title, text, link, linkText string) error {
	return v.site.tell(v, http.StatusOK, message{Title: title, Text: text, Link: link, LinkText: linkText})
}

// SeeOther redirects after a form.
func (v *Visit) SeeOther(path string) error { return seeOther(v, path) }

// SignInAgain sends the visitor to the sign-in page, and back.
func (v *Visit) SignInAgain() error { return toSignIn(v) }
