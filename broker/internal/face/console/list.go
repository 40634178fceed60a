package console

import (
	"cmp"
	"html/template"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/face/httpserve"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

// countLimits says where the list and the overview stop counting; 0 is nowhere.
func (c *Console) countLimits() (list, overview int) {
	if c.ExactCounts {
		return 0, 0
	}
	return 10_000, 1000
}

// listParams are what the list takes beside its query.
type listParams struct {
	Done   string `query:"done"`
	Before string `query:"before"`
}

func (c *Console) export(v *visit) error { return c.Export(v, v.caller) }

func (c *Console) users(v *visit) error {
	var q admin.UserQuery
	var params listParams
	if err := httpserve.Query(v, &q, &params); err != nil {
		return err
	}
	q.After = cmp.Or(params.Before, q.After)
	query := v.Request().URL.Query()
	maps.DeleteFunc(query, func(name string, values []string) bool {
		return values[0] == "" || slices.Contains([]string{"after", "before", "done"}, name)
	})
	troubles, err := c.Admin.Troubles(v.Ctx, v.caller)
	if err != nil {
		return err
	}
	hasProjects, err := c.Admin.HasProjects(v.Ctx, v.caller)
	if err != nil {
		return err
	}
	d := data{
		"HasProjects": hasProjects,
		"States":      account.States, "Soon": admin.Soon, "List": query.Encode(), "MaxSelection": admin.MaxSelection, "Troubles": troubles,
		"Export":  template.URL("/admin/export?" + query.Encode()),
		"Columns": columns(query, cmp.Or(q.Sort, string(account.SortName))),
	}
	page, err := c.Admin.Page(v.Ctx, v.caller, q, params.Before != "")
	if err != nil {
		return c.show(v, err, "admin-users", d)
	}
	d["Users"] = page.Users
	if err := c.addTotal(v, d, q, page); err != nil {
		return err
	}
	if page.Next != "" {
		d["Next"] = listPath(query, "after", page.Next)
	}
	if page.Previous != "" {
		d["Previous"] = listPath(query, "before", page.Previous)
	}
	if len(query) == 0 && page.Previous == "" {
		if err := c.addOverview(v, d); err != nil {
			return err
		}
	}
	return c.show(v, nil, "admin-users", d)
}

func (c *Console) addTotal(v *visit, d data, q admin.UserQuery, page admin.UserPage) error {
	if q.After == "" && page.Next == "" {
		d["Total"] = len(page.Users)
		return nil
	}
	most, err := c.listLimit(v, q)
	if err != nil {
		return err
	}
	total, err := c.Admin.CountUpTo(v.Ctx, v.caller, q, most)
	d["Total"] = total
	d["OrMore"] = total == most
	return err
}

// largeSite is the number of accounts from which those in one state lie too far apart to count many of them quickly.
const largeSite = 100_000

// listLimit is where a list stops counting.
func (c *Console) listLimit(v *visit, q admin.UserQuery) (int, error) {
	many, few := c.countLimits()
	if q.State == "" && !q.LinkExpired {
		return many, nil
	}
	accounts, err := account.Estimate(v.Ctx, c.Admin.Changes.DB)
	if accounts >= largeSite {
		return few, err
	}
	return many, err
}

func (c *Console) addOverview(v *visit, d data) error {
	_, most := c.countLimits()
	overview, err := c.Admin.Overview(v.Ctx, v.caller, most)
	if err != nil {
		return err
	}
	d["Overview"] = overview
	d["Chart"] = chartOf(overview.Days)
	d["Many"] = most
	return nil
}

// listPath is the list of a query with one parameter set.
func listPath(query url.Values, name, value string) string {
	query = maps.Clone(query)
	query.Set(name, value)
	return "/admin?" + query.Encode()
}

// column is a heading that sorts the list.
type column struct {
	Title, Link string
	Sorted      string // as aria-sort has it; empty if the list is sorted by another
}

func columns(query url.Values, sort string) map[string]column {
	all := map[string]column{}
	for name, first := range map[string]string{"User": "name", "Last day": "ends", "Last login": "-last-login"} {
		key := strings.TrimPrefix(first, "-")
		c := column{Title: name, Link: listPath(query, "sort", first)}
		switch sort {
		case key:
			c.Sorted, c.Link = "ascending", listPath(query, "sort", "-"+key)
		case "-" + key:
			c.Sorted, c.Link = "descending", listPath(query, "sort", key)
		}
		all[key] = c
	}
	return all
}
