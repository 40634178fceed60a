package console

import (
	"errors"
	"html/template"
	"io"
	"net/url"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/face/httpserve"
	"github.com/rodsgate/rodsgate/broker/internal/face/site"
)

// maxReportRows is what a page shows of a report. The downloads have it all.
const maxReportRows = 500

var errEnough = errors.New("the page is full")

func (c *Console) mountReports(m site.Mounts) {
	m.Page("/admin/access", asReader(c.access))
	m.Page("/projects/:project/access", as(admin.ReporterFor, c.access))
	m.Page("/admin/users/:name/export", asAdmin(c.exportPerson))
	m.Page("/account/export", c.exportOwn)
}

func asReader(handle func(*visit) error) site.Handler { return as(admin.ReaderFor, handle) }

// access is the report of a zone's readers and, under a project's path, of its managers.
func (c *Console) access(v *visit) error {
	var q admin.AccessQuery
	var params struct {
		Format string `query:"format"`
	}
	if err := httpserve.Query(v, &q, &params); err != nil {
		return err
	}
	project := httpserve.Param(v, "project")
	if project != "" {
		q.Project = project
	}
	if params.Format != "" {
		return c.ExportAccess(v, v.caller, q, params.Format)
	}
	hasProjects, err := c.Admin.HasProjects(v.Ctx, v.caller)
	if err != nil {
		return err
	}
	here := url.URL{Path: v.Request().URL.Path}
	d := data{
		"OfProject": project, "HasProjects": hasProjects, "Here": here.String(),
		"Download": template.URL(here.String() + "?" + v.QueryParams().Encode()),
	}
	mistake := c.addReport(v, d, q)
	if project == "" {
		return c.show(v, mistake, "admin-access", d)
	}
	return v.Show(mistake, "admin-access", d)
}

func (c *Console) addReport(v *visit, d data, q admin.AccessQuery) error {
	notes, err := c.Admin.AccessNotes(v.Ctx, v.caller, q)
	if err != nil {
		return err
	}
	var rows []admin.Access
	err = c.Admin.Access(v.Ctx, v.caller, q, func(grants []admin.Access) error {
		rows = append(rows, grants...)
		if len(rows) > maxReportRows {
			return errEnough
		}
		return nil
	})
	if err != nil && !errors.Is(err, errEnough) {
		return err
	}
	d["Notes"] = notes
	d["Grants"] = rows[:min(len(rows), maxReportRows)]
	d["More"] = len(rows) > maxReportRows
	return nil
}

func (c *Console) exportPerson(v *visit) error {
	return httpserve.Download(v, "person.json", echo.MIMEApplicationJSON, func(w io.Writer) error {
		return c.Admin.ExportPerson(v.Ctx, v.caller, httpserve.Param(v, "name"), w)
	})
}

// exportOwn needs a recent sign-in, so that a browser that was left open does not give away a person's whole record.
func (c *Console) exportOwn(v *site.Visit) error {
	if !v.Fresh {
		return v.SignInAgain()
	}
	return httpserve.Download(v, "my-data.json", echo.MIMEApplicationJSON, func(w io.Writer) error {
		return c.Admin.ExportOwn(v.Ctx, v.Account, w)
	})
}
