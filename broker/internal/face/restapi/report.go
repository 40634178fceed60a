package restapi

import (
	"io"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/face/httpserve"
)

func (a *API) asReader(handle func(echo.Context, admin.Caller) error) echo.HandlerFunc {
	return a.as(admin.ReaderFor, handle)
}

func (a *API) access(c echo.Context, caller admin.Caller) error {
	var q admin.AccessQuery
	var params struct {
		Format string `query:"format"`
	}
	if err := httpserve.Query(c, &q, &params); err != nil {
		return err
	}
	return a.ExportAccess(c, caller, q, params.Format)
}

// ExportAccess writes a report on access as JSON or CSV, with its limits in headers. The site's pages offer it too.
func (a *API) ExportAccess(c echo.Context, caller admin.Caller, q admin.AccessQuery, format string) error {
	ctx := c.Request().Context()
	notes, err := a.Admin.AccessNotes(ctx, caller, q)
	if err != nil {
		return err
	}
	for _, note := range notes {
		c.Response().Header().Add("X-Rodsgate-Note", note)
	}
	switch format {
	case "csv":
		return httpserve.Download(c, "access.csv", "text/csv; charset=utf-8", func(w io.Writer) error {
			return a.Admin.AccessCSV(ctx, caller, q, w)
		})
	case "json", "":
		return httpserve.Download(c, "access.json", echo.MIMEApplicationJSON, func(w io.Writer) error {
			return a.Admin.AccessJSON(ctx, caller, q, w)
		})
	}
	return fault.New(fault.Invalid, "the format must be csv or json")
}

func (a *API) exportPerson(c echo.Context, caller admin.Caller) error {
	return httpserve.Download(c, "person.json", echo.MIMEApplicationJSON, func(w io.Writer) error {
		return a.Admin.ExportPerson(c.Request().Context(), caller, httpserve.Param(c, "name"), w)
	})
}
