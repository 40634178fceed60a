package console

import (
	"net/url"
	"slices"
	"strconv"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/face/httpserve"
	"github.com/rodsgate/rodsgate/broker/internal/face/site"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
	"github.com/rodsgate/rodsgate/broker/internal/source/roster"
)

const newProjectPath = "/admin/new-project"

func (c *Console) mountProjects(m site.Mounts) {
	asManager := func(handle func(*visit) error) site.Handler { return as(admin.ManagerFor, handle) }
	m.Page(newProjectPath, asAdmin(c.newProjectForm))
	m.Form(newProjectPath, asAdmin(c.createProject))
	m.Page("/projects", asManager(c.projects))
	m.Page("/projects/:project", asManager(c.project))
	m.Page("/projects/:project/history", asManager(c.projectHistory))
	m.Page("/projects/:project/review", asManager(c.review))
	m.Page("/projects/:project/links/:id", asManager(c.joinLink))
	m.Page("/projects/:project/actions/:action", asManager(c.projectActionForm))
	m.Form("/projects/:project/actions/:action", asManager(c.actInProject))
	m.Page("/projects/:project/import", asManager(c.projectImportForm))
	m.Upload("/projects/:project/import", asManager(permit), asManager(c.projectImport))
}

func projectName(v *visit) string { return httpserve.Param(v, "project") }

func projectPath(name string) string { return "/projects/" + url.PathEscape(name) }

func (c *Console) projects(v *visit) error {
	q := admin.ProjectQuery{Text: v.QueryParam("q"), After: v.QueryParam("after")}
	projects, next, err := c.Admin.Projects(v.Ctx, v.caller, q)
	d := data{"Projects": projects, "Administers": v.caller.Site || len(v.caller.Zones) > 0}
	if next != "" {
		d["Next"] = httpserve.NextPage(v, next)
	}
	return c.show(v, err, "projects", d)
}

// inProject returns the data that all pages of a project have.
func (c *Console) inProject(v *visit, q admin.ProjectQuery) (admin.ProjectDetails, data, error) {
	details, err := c.Admin.ShowProject(v.Ctx, v.caller, projectName(v), q)
	return details, data{"P": details, "Home": projectPath(details.Name)}, err
}

// briefly is for a page that lists nobody.
var briefly = admin.ProjectQuery{Limit: 1}

func (c *Console) project(v *visit) error {
	details, d, err := c.inProject(v, admin.ProjectQuery{Text: v.QueryParam("q"), After: v.QueryParam("after")})
	if err != nil {
		return err
	}
	if details.Next != "" {
		d["Next"] = httpserve.NextPage(v, details.Next)
	}
	var joining, renewing []admin.Member
	for _, m := range details.Asking {
		if m.State == account.AwaitingApproval {
			joining = append(joining, m)
		} else {
			renewing = append(renewing, m)
		}
	}
	d["Joining"], d["Renewing"] = joining, renewing
	return c.show(v, nil, "project", d)
}

func (c *Console) projectHistory(v *visit) error {
	_, d, err := c.inProject(v, briefly)
	if err != nil {
		return err
	}
	after, _ := strconv.ParseInt(v.QueryParam("after"), 10, 64) // no cursor is the first page
	events, next, err := c.Admin.ProjectHistory(v.Ctx, v.caller, projectName(v), after)
	d["Events"] = events
	if next != "" {
		d["Next"] = httpserve.NextPage(v, next)
	}
	return c.show(v, err, "project-history", d)
}

func (c *Console) review(v *visit) error {
	details, d, err := c.inProject(v, admin.ProjectQuery{After: v.QueryParam("after"), Limit: admin.MaxSelection})
	if err != nil {
		return err
	}
	if details.Next != "" {
		d["Next"] = httpserve.NextPage(v, details.Next)
	}
	d["People"] = slices.DeleteFunc(details.People, func(m admin.Member) bool { return m.State == account.Expired })
	return c.show(v, nil, "project-review", d)
}

func (c *Console) joinLink(v *visit) error {
	details, d, err := c.inProject(v, briefly)
	if err != nil {
		return err
	}
	i := slices.IndexFunc(details.Links, func(l project.Link) bool { return strconv.FormatInt(l.ID, 10) == v.Param("id") })
	if i < 0 {
		return fault.New(fault.NotFound, "That link has been withdrawn, or its last day has passed.")
	}
	d["Link"] = details.Links[i]
	d["QR"], err = site.QRCode(details.Links[i].URL)
	return c.show(v, err, "project-link", d)
}

func (c *Console) projectImportForm(v *visit) error {
	_, d, err := c.inProject(v, briefly)
	if err != nil {
		return err
	}
	return c.show(v, nil, "project-import", d)
}

func (c *Console) projectImport(v *visit) error {
	details, d, err := c.inProject(v, briefly)
	if err != nil {
		return err
	}
	return c.takeList(v, "project-import", d, func(file []byte, o roster.Options, run admin.ListRun) (*admin.Invitations, error) {
		return c.Admin.InviteListToProject(v.Ctx, v.caller, details.Name, file, o, run)
	})
}
