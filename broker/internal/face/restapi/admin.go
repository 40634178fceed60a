package restapi

import (
	"errors"
	"net/http"
	"strconv"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/face/httpserve"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	"github.com/rodsgate/rodsgate/broker/internal/source"
	"github.com/rodsgate/rodsgate/broker/internal/source/roster"
)

func (a *API) asAdmin(handle func(echo.Context, admin.Caller) error) echo.HandlerFunc {
	return a.as(admin.CallerFor, handle)
}

func (a *API) as(role admin.Role, handle func(echo.Context, admin.Caller) error) echo.HandlerFunc {
	return func(c echo.Context) error {
		scheme, value, _ := strings.Cut(c.Request().Header.Get("Authorization"), " ")
		caller, err := a.Admin.Bearer(c.Request().Context(), value, role)
		if err != nil {
			return err
		}
		if caller == nil || !strings.EqualFold(scheme, "Bearer") {
			return httpserve.Unauthorized(c, "Bearer", "This takes an admin token that is still valid, as: Authorization: Bearer TOKEN")
		}
		return handle(c, *caller)
	}
}

func (a *API) listUsers(c echo.Context, caller admin.Caller) error {
	var q admin.UserQuery
	if err := httpserve.Query(c, &q); err != nil {
		return err
	}
	users, next, err := a.Admin.List(c.Request().Context(), caller, q)
	if total := len(users); err == nil && q.After == "" {
		if next != "" {
			total, err = a.Admin.Count(c.Request().Context(), caller, q)
		}
		c.Response().Header().Set("X-Total-Count", strconv.Itoa(total))
	}
	return page(c, users, next, err)
}

// Export writes all users that the request's query selects, as JSON or, with
// format=csv, as CSV. The site's pages offer it too.
func (a *API) Export(c echo.Context, caller admin.Caller) error {
	var q admin.UserQuery
	var params struct {
		Format string `query:"format"`
	}
	if err := httpserve.Query(c, &q, &params); err != nil {
		return err
	}
	write, name, kind := a.Admin.ExportJSON, "users.json", echo.MIMEApplicationJSON
	switch params.Format {
	case "csv":
		write, name, kind = a.Admin.ExportCSV, "users.csv", "text/csv; charset=utf-8"
	case "json", "":
	default:
		return fault.New(fault.Invalid, "the format must be csv or json")
	}
	header := c.Response().Header()
	header.Set(echo.HeaderContentType, kind)
	header.Set(echo.HeaderContentDisposition, "attachment; filename="+name)
	err := write(c.Request().Context(), caller, q, c.Response())
	if err != nil {
		header.Del(echo.HeaderContentType)
		header.Del(echo.HeaderContentDisposition)
	}
	return err
}

func (a *API) showUser(c echo.Context, caller admin.Caller) error {
	user, err := a.Admin.Show(c.Request().Context(), caller, httpserve.Param(c, "name"))
	return reply(c, http.StatusOK, user, err)
}

func (a *API) explainUser(c echo.Context, caller admin.Caller) error {
	explanation, err := a.Admin.Explain(c.Request().Context(), caller, httpserve.Param(c, "name"))
	return reply(c, http.StatusOK, explanation, err)
}

func (a *API) act(c echo.Context, caller admin.Caller) error {
	values, err := readValues(c)
	if err != nil {
		return err
	}
	r := admin.Request{Action: c.Param("action"), User: httpserve.Param(c, "name"), Values: values}
	done, err := a.Admin.Do(c.Request().Context(), caller, r)
	if err != nil {
		return err
	}
	if done.Token != nil {
		return c.JSON(http.StatusCreated, done.Token)
	}
	header := c.Response().Header()
	if done.LastAdmin {
		header.Set("X-Rodsgate-Warning", "The site has no administrator now. Appoint one with: rodsgate user grant-admin")
	}
	for _, note := range done.Notes {
		header.Add("X-Rodsgate-Note", note)
	}
	if done.LinkSentTo != "" {
		header.Set("X-Rodsgate-Link-Sent-To", done.LinkSentTo)
	}
	return c.NoContent(http.StatusNoContent)
}

func (a *API) history(c echo.Context, caller admin.Caller) error {
	var q admin.HistoryQuery
	if err := httpserve.Query(c, &q); err != nil {
		return err
	}
	events, next, err := a.Admin.History(c.Request().Context(), caller, q)
	return page(c, events, next, err)
}

func (a *API) listTerms(c echo.Context, caller admin.Caller) error {
	terms, err := a.Admin.Terms(c.Request().Context(), caller)
	return page(c, terms, "", err)
}

func (a *API) publishTerms(c echo.Context, caller admin.Caller) error {
	var body struct {
		agreement.Agreement
		admin.Scope
	}
	body.Binding = true
	if err := httpserve.Query(c); err != nil {
		return err
	}
	if err := httpserve.JSON(c, &body, true); err != nil {
		return err
	}
	g := body.Agreement
	if err := body.ApplyTo(&g, a.Admin.Changes.Now()); err != nil {
		return err
	}
	_, err := a.Admin.PublishTerms(c.Request().Context(), caller, &g)
	return reply(c, http.StatusCreated, g, err)
}

func (a *API) withdrawTerms(c echo.Context, caller admin.Caller) error {
	id, _ := strconv.ParseInt(c.Param("id"), 10, 64) // no terms have the ID 0
	g, err := a.Admin.WithdrawTerms(c.Request().Context(), caller, id)
	return reply(c, http.StatusOK, g, err)
}

type dryRun struct {
	DryRun bool `query:"dry_run" json:"dry_run"`
}

func (a *API) inviteAll(c echo.Context, caller admin.Caller) error {
	var options roster.Options
	var params struct {
		DryRun  bool `query:"dry_run"`
		Replace bool `query:"replace"`
	}
	body, err := httpserve.Body(c, httpserve.MaxUpload)
	if err != nil {
		return err
	}
	if err := httpserve.Query(c, &options, &params); err != nil {
		return err
	}
	run := admin.ListRun{DryRun: params.DryRun, Replace: params.Replace}
	report, err := a.Admin.RunList(c.Request().Context(), caller, httpserve.Param(c, "zone"), body, options, run)
	return replyToList(c, report, err)
}

func replyToList(c echo.Context, report *admin.Invitations, err error) error {
	if stopped, ok := errors.AsType[*source.Interrupted](err); ok {
		return echo.NewHTTPError(http.StatusServiceUnavailable, stopped.Advice()).WithInternal(err)
	}
	return reply(c, http.StatusOK, report, err)
}

func (a *API) syncLog(c echo.Context, caller admin.Caller) error {
	reports, err := a.Admin.SyncLog(c.Request().Context(), caller)
	return page(c, reports, "", err)
}

func (a *API) sync(c echo.Context, caller admin.Caller) error {
	var params, body dryRun
	if err := httpserve.Query(c, &params); err != nil {
		return err
	}
	if err := httpserve.JSON(c, &body, true); err != nil {
		return err
	}
	report, err := a.Admin.Sync(c.Request().Context(), caller, httpserve.Param(c, "authority"), params.DryRun || body.DryRun)
	return reply(c, http.StatusOK, report, err)
}
