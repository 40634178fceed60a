// Package machineapi is the HTTP face for iRODS servers.
package machineapi

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/face/httpserve"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/record/revocation"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// API holds what the routes depend on.
type API struct {
	httpserve.Base
	Networks    config.Networks
	Logins      *login.Service
	Changes     *change.Runner
	Memberships *membership.Service
	Authorities *authority.Set
	Metrics     http.Handler

	callers database.Batcher[string, *zone.Caller] // by secret
}

// Routes returns the listener's handler.
func (a *API) Routes() *echo.Echo {
	a.callers.Run = func(ctx context.Context, secrets []string) (map[string]*zone.Caller, error) {
		return zone.Holders(ctx, a.Changes.DB, secrets, a.Changes.Now())
	}
	e := a.Router(func(c echo.Context, status int, message string) error {
		if strings.HasPrefix(c.Request().URL.Path, "/api/v1/") {
			return httpserve.Problem(c, status, message)
		}
		return c.JSON(status, api.Status{Status: "error", Message: message})
	})
	e.Use(a.admit)
	e.GET("/metrics", echo.WrapHandler(a.Metrics))

	e.POST("/api/auth-check", a.authCheck)
	e.POST("/api/user/auth-check", a.authCheck)
	e.POST("/api/user/add", a.addUser)
	e.POST("/api/user/delete", a.deleteUser)

	e.POST("/api/v1/login", a.loginStep)
	e.POST(introspectPath, a.introspect)
	e.GET(discoveryPath, a.discovery)
	e.GET(keysPath, a.keys)
	e.GET("/api/v1/client", a.info)
	e.GET("/api/v1/names/:name", a.name)
	e.POST("/api/v1/standing", a.standing)
	e.GET(revocationsPath, a.revocations)
	e.GET(workPath, a.work)
	e.POST(reportPath, a.report)
	e.GET(accessPath, a.access)
	e.GET("/api/v1/zones/:zone/members", a.members)
	return e
}

const (
	callerKey = "caller"
	feedKey   = "feed"

	revocationsPath = "/api/v1/zones/:zone/revocations"
	workPath        = "/api/v1/zones/:zone/work"
	reportPath      = "/api/v1/zones/:zone/report"
)

func caller(c echo.Context) *zone.Caller { return c.Get(callerKey).(*zone.Caller) }

// admit guards every route, so that none can be added without the guard.
func (a *API) admit(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		switch {
		case httpserve.IsHealthRoute(c):
			return next(c)
		case !a.Networks.Contains(httpserve.Peer(c)):
			return a.turnAway(c, "the address is outside api.client_networks")
		case c.Path() == "/metrics", c.Path() == discoveryPath, c.Path() == keysPath:
			return next(c)
		case c.Path() == introspectPath:
			return a.admitBasic(c, next)
		}
		return a.admitBySecret(c, next)
	}
}

func (a *API) turnAway(c echo.Context, why string) error {
	a.Log.Warn("request refused", "route", c.Path(), "from", httpserve.Peer(c), "reason", why)
	return fault.New(fault.Forbidden, "The secret is wrong, or may not be used from this network.")
}

func (a *API) admitBySecret(c echo.Context, next echo.HandlerFunc) error {
	presented := c.Request().Header.Get(api.SecretHeader)
	if presented == "" {
		return fault.New(fault.Invalid, "The header %s is missing.", api.SecretHeader)
	}
	found, err := a.callers.Do(c.Request().Context(), presented)
	if err != nil {
		return err
	}
	if found != nil && !found.Reaches(httpserve.Peer(c)) {
		return a.turnAway(c, "the address is outside the networks of client "+found.Name)
	}
	if slices.Contains([]string{revocationsPath, workPath, reportPath, accessPath}, c.Path()) {
		feed, err := a.feedFor(c, found, presented)
		if err != nil {
			return err
		}
		if len(feed.ZoneIDs) > 0 {
			c.Set(feedKey, feed)
			return next(c)
		}
		if found != nil {
			return zone.NotGranted(feed.Zone)
		}
	}
	if found == nil {
		return a.turnAway(c, "the secret is unknown or has expired")
	}
	c.Set(callerKey, found)
	return next(c)
}

// feedFor returns what a secret may read of the feed in the path. That outlives
// the zone, and so the caller, who may be nil.
func (a *API) feedFor(c echo.Context, from *zone.Caller, presented string) (feed revocation.Feed, err error) {
	feed.Zone = httpserve.Param(c, "zone")
	if zone.CheckName(feed.Zone) != nil {
		return feed, nil
	}
	from = cmp.Or(from, &zone.Caller{})
	feed.ZoneIDs, err = zone.Retired(c.Request().Context(), a.Changes.DB, feed.Zone, from.Name, presented, httpserve.Peer(c),
		a.Changes.Now())
	if granted, refused := from.Narrow(feed.Zone); refused == nil {
		feed.ZoneIDs = append(feed.ZoneIDs, granted[0].ID)
	}
	return feed, err
}

func feed(c echo.Context) revocation.Feed { return c.Get(feedKey).(revocation.Feed) }
