package site

import (
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/internal/proof/link"
)

// limit is the rate limit on forms. A whole university may be one IP address, so an
// address is charged only for what fails or sends mail. A request that comes with
// a live link or session is charged to that account instead.
func (s *Site) limit(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		accountID, err := s.provenAccount(c)
		if err != nil {
			return err
		}
		key, from := s.addressKey(c), "your address"
		if accountID != 0 {
			key, from = fmt.Sprint("form account ", accountID), "your account"
		}
		allowed, err := s.Forms.Do(c.Request().Context(), key, func() (free bool) {
			if err := next(c); err != nil {
				c.Error(err)
			}
			succeeded := c.Response().Status < http.StatusBadRequest
			return succeeded && accountID == 0 && !sendsMail(c)
		})
		if err != nil {
			return err
		}
		if !allowed {
			c.Response().Header().Set("Retry-After", "60")
			return echo.NewHTTPError(http.StatusTooManyRequests, "Too many requests came from "+from+". Wait a minute and try again.")
		}
		return nil
	}
}

// addressKey counts IPv6 by /64, since one machine may hold a whole one.
func (s *Site) addressKey(c echo.Context) string {
	addr := s.client(c)
	network, _ := addr.Prefix(min(addr.BitLen(), 64)) // the length fits
	return "form " + network.String()
}

// provenAccount returns the account whose link or session the route acts on, or 0.
func (s *Site) provenAccount(c echo.Context) (int64, error) {
	for _, purpose := range []link.Purpose{link.Activate, link.Reset} {
		if strings.HasSuffix(c.Path(), "/"+string(purpose)+"/:hash") {
			return link.Owner(c.Request().Context(), s.DB, purpose, c.Param("hash"), s.Now())
		}
	}
	if slices.ContainsFunc(signedInPaths, func(path string) bool { return strings.HasPrefix(c.Path(), path) }) {
		return s.Sessions.Owner(c.Request().Context(), cookie(c, sessionCookie))
	}
	return 0, nil
}

// sendsMail is true of the routes that mail someone for a caller who has neither link nor session.
func sendsMail(c echo.Context) bool {
	changesTokens := strings.HasPrefix(c.Path(), "/api/v1/tokens") && c.Request().Method != http.MethodGet
	return changesTokens || strings.HasSuffix(c.Path(), "/forgot-password")
}
