// Package console serves the pages of administrators, as a part of the site.
package console

import (
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/face/site"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

// Console holds what the pages depend on.
type Console struct {
	Admin *admin.Service
	// Export writes the users that a request's query selects.
	Export func(echo.Context, admin.Caller) error
	// ExportAccess writes a report on access in a format.
	ExportAccess func(echo.Context, admin.Caller, admin.AccessQuery, string) error
	// ExactCounts is set if a site's own list of people has no way to say "or more".
	ExactCounts bool
	Now         func() time.Time
}

// visit is an administrator's request.
type visit struct {
	*site.Visit
	caller admin.Caller
}

// data is what a page's template sees.
type data = map[string]any

// Mount adds the routes.
func (c *Console) Mount(m site.Mounts) {
	m.Page("/admin", asReader(c.users))
	m.Page("/admin/export", asReader(c.export))
	m.Page("/admin/users/:name", asReader(c.user))
	m.Page("/admin/actions/:action", asAdmin(c.actionForm))
	m.Form("/admin/actions/:action", asAdmin(c.act))
	m.Page("/admin/selection/:batch", asAdmin(c.selection))
	m.Form("/admin/selection/:batch", asAdmin(c.actOnSelection))
	c.mountReports(m)
	c.mountProjects(m)
	m.Page("/admin/history", asReader(c.history))
	m.Page("/admin/terms", asAdmin(c.terms))
	m.Form("/admin/terms", asAdmin(c.publishTerms))
	m.Form("/admin/terms/:id/withdraw", asAdmin(c.withdrawTerms))
	m.Page("/admin/sync", asAdmin(c.syncLog))
	m.Form("/admin/sync", asAdmin(c.sync))
	m.Page("/admin/import", asAdmin(c.importForm))
	m.Upload("/admin/import", asAdmin(permit), asAdmin(c.importList))
}

func permit(*visit) error { return nil }

func asAdmin(handle func(*visit) error) site.Handler { return as(admin.CallerFor, handle) }

func as(role admin.Role, handle func(*visit) error) site.Handler {
	return func(v *site.Visit) error {
		caller, err := role(v.Account, audit.AdminSite)
		if err != nil {
			return err
		}
		return handle(&visit{v, caller})
	}
}

// show renders a page with the data that the menu and the forms need.
func (c *Console) show(v *visit, mistake error, page string, d data) error {
	if !v.Account.Oversees() && strings.HasPrefix(v.Path(), "/projects") { // a manager has no such menu
		return v.Show(mistake, page, d)
	}
	hasProjects, err := c.Admin.HasProjects(v.Ctx, v.caller)
	if err != nil {
		return err
	}
	d["HasProjects"] = hasProjects
	zones, err := c.Admin.Zones(v.Ctx, v.caller)
	if err != nil {
		return err
	}
	d["Zones"] = zones
	d["Caller"] = v.caller
	d["Syncable"] = c.syncable()
	return v.Show(mistake, page, d)
}
