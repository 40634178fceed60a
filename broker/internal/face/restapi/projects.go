package restapi

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/face/httpserve"
	"github.com/rodsgate/rodsgate/broker/internal/source/roster"
)

func (a *API) mountProjects(e *echo.Echo) {
	asManager := func(handle func(echo.Context, admin.Caller) error) echo.HandlerFunc {
		return a.as(admin.ManagerFor, handle)
	}
	e.GET("/api/v1/projects", asManager(a.listProjects))
	e.GET("/api/v1/projects/:project", asManager(a.showProject))
	e.GET("/api/v1/projects/:project/history", asManager(a.projectHistory))
	e.POST("/api/v1/projects/:project/actions/:action", asManager(a.actInProject))
	e.POST("/api/v1/projects/:project/invitations", asManager(a.inviteListToProject))
}

func (a *API) listProjects(c echo.Context, caller admin.Caller) error {
	var q admin.ProjectQuery
	if err := httpserve.Query(c, &q); err != nil {
		return err
	}
	projects, next, err := a.Admin.Projects(c.Request().Context(), caller, q)
	return page(c, projects, next, err)
}

func (a *API) showProject(c echo.Context, caller admin.Caller) error {
	var q admin.ProjectQuery
	if err := httpserve.Query(c, &q); err != nil {
		return err
	}
	details, err := a.Admin.ShowProject(c.Request().Context(), caller, httpserve.Param(c, "project"), q)
	return reply(c, http.StatusOK, details, err)
}

func (a *API) projectHistory(c echo.Context, caller admin.Caller) error {
	var params struct {
		After int64 `query:"after"`
	}
	if err := httpserve.Query(c, &params); err != nil {
		return err
	}
	events, next, err := a.Admin.ProjectHistory(c.Request().Context(), caller, httpserve.Param(c, "project"), params.After)
	return page(c, events, next, err)
}

func (a *API) actInProject(c echo.Context, caller admin.Caller) error {
	values, err := readValues(c)
	if err != nil {
		return err
	}
	done, err := a.Admin.DoInProject(c.Request().Context(), caller, httpserve.Param(c, "project"), c.Param("action"), values)
	return reply(c, http.StatusOK, done, err)
}

func (a *API) inviteListToProject(c echo.Context, caller admin.Caller) error {
	var options roster.Options
	var params dryRun
	body, err := httpserve.Body(c, httpserve.MaxUpload)
	if err != nil {
		return err
	}
	if err := httpserve.Query(c, &options, &params); err != nil {
		return err
	}
	how := admin.ListRun{DryRun: params.DryRun}
	report, err := a.Admin.InviteListToProject(c.Request().Context(), caller, httpserve.Param(c, "project"), body, options, how)
	return replyToList(c, report, err)
}
