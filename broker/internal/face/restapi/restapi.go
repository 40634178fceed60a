// Package restapi is the JSON API for users and administrators, on the site's listener.
package restapi

import (
	"net/http"
	"strconv"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/face/httpserve"
	"github.com/rodsgate/rodsgate/broker/internal/face/site"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/credential"
	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

// API holds what the routes depend on.
type API struct {
	Logins      *login.Service
	Credentials *credential.Service
	Admin       *admin.Service
	Proxies     config.Networks
}

// Mount adds the routes.
func (a *API) Mount(m site.Mounts) {
	e, limit := m.Echo, m.Limit
	a.mountProjects(e)
	e.GET("/api/v1/tokens", a.asOwner(a.listTokens), limit)
	e.POST("/api/v1/tokens", a.asOwner(a.createToken), limit)
	e.DELETE("/api/v1/tokens/:id", a.asOwner(a.revokeToken), limit)

	e.GET("/api/v1/admin/users", a.asReader(a.listUsers))
	e.GET("/api/v1/admin/export", a.asReader(a.Export))
	e.GET("/api/v1/admin/users/:name", a.asReader(a.showUser))
	e.GET("/api/v1/admin/users/:name/explain", a.asReader(a.explainUser))
	e.POST("/api/v1/admin/users/:name/actions/:action", a.asAdmin(a.act))
	e.GET("/api/v1/admin/users/:name/export", a.asAdmin(a.exportPerson))
	e.GET("/api/v1/admin/access", a.as(admin.ReporterFor, a.access))
	e.GET("/api/v1/admin/history", a.asReader(a.history))
	e.GET("/api/v1/admin/terms", a.asAdmin(a.listTerms))
	e.POST("/api/v1/admin/terms", a.asAdmin(a.publishTerms))
	e.DELETE("/api/v1/admin/terms/:id", a.asAdmin(a.withdrawTerms))
	e.POST("/api/v1/admin/zones/:zone/invitations", a.asAdmin(a.inviteAll))
	e.GET("/api/v1/admin/syncs", a.asAdmin(a.syncLog))
	e.POST("/api/v1/admin/authorities/:authority/sync", a.asAdmin(a.sync))
}

// asOwner authenticates each request by HTTP Basic: the password, with any one-time
// code appended. As on the site, a token is not accepted in place of the password.
func (a *API) asOwner(handle func(echo.Context, credential.Owner) error) echo.HandlerFunc {
	return func(c echo.Context) error {
		name, answer, err := httpserve.ParseBasic(c.Request().Header.Get("Authorization"))
		if err != nil {
			return httpserve.Unauthorized(c, "Basic", err.Error())
		}
		result, err := a.Logins.Step(c.Request().Context(),
			login.Attempt{Door: audit.UserAPI, Client: httpserve.Client(c, a.Proxies).String(), Name: name, Answer: &answer})
		switch {
		case err != nil:
			return err
		case !result.Accepted():
			return httpserve.Unauthorized(c, "Basic", result.Message)
		case a.Logins.PasswordIsDue(result.Account):
			return fault.New(fault.Forbidden, "Change your password first.")
		}
		return handle(c, credential.Owner{Account: result.Account, Door: audit.UserAPI})
	}
}

func (a *API) listTokens(c echo.Context, o credential.Owner) error {
	tokens, err := token.List(c.Request().Context(), a.Logins.DB, o.Account.ID)
	return page(c, tokens, "", err)
}

func (a *API) createToken(c echo.Context, o credential.Owner) error {
	var request credential.TokenRequest
	if err := httpserve.JSON(c, &request, true); err != nil {
		return err
	}
	made, err := a.Credentials.CreateToken(c.Request().Context(), o, request)
	return reply(c, http.StatusCreated, made, err)
}

func (a *API) revokeToken(c echo.Context, o credential.Owner) error {
	id, _ := strconv.ParseInt(c.Param("id"), 10, 64) // no token has the ID 0
	if err := a.Credentials.RevokeToken(c.Request().Context(), o, id); err != nil {
		return err
	}
	return c.NoContent(http.StatusNoContent)
}

func reply(c echo.Context, status int, body any, err error) error {
	if err != nil {
		return err
	}
	return c.JSON(status, body)
}

func page[T any](c echo.Context, items []T, next string, err error) error {
	if err != nil {
		return err
	}
	return httpserve.Page(c, items, next)
}
