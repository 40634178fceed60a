package site

import (
	"net/http"
	"net/netip"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/face/httpserve"
)

const policy = "default-src 'none'; style-src 'self'; script-src 'self'; connect-src 'self'; img-src 'self' data:; " +
	"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

// guard returns the middleware for every request. It sets the security headers, and
// refuses cross-origin forms and plain HTTP that bypasses the trusted proxies.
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
