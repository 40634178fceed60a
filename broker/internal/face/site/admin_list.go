package site

import (
	"cmp"
	"html/template"
	"maps"
	"net/url"
	"strconv"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/face/httpserve"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

// countLimits says where the list and the overview stop counting; 0 is nowhere.
func (p *Pages) countLimits() (list, overview int) {
	if p.exactCounts {
		return 0, 0
	}
	return 10_000, 1000
}

// listParams are what the list takes beside its query.
type listParams struct {
	Done   string `query:"done"`
	Before string `query:"before"`
}

func (s *Site) adminUsers(v *visit, caller admin.Caller) error {
	var q admin.UserQuery
	var params listParams
	if err := httpserve.Query(v, &q, &params); err != nil {
		return err
	}
	q.After = cmp.Or(params.Before, q.After)
	query := v.Request().URL.Query()
	maps.DeleteFunc(query, func(name string, values []string) bool {
		return name == "after" || name == "before" || name == "done" || values[0] == ""
	})
	d := data{
		"States": account.States, "Soon": admin.Soon, "List": query.Encode(), "MaxSelection": admin.MaxSelection,
		"Export":  template.URL("/admin/export?" + query.Encode()),
		"Columns": columns(query, cmp.Or(q.Sort, string(account.SortName))),
	}
	var err error
	if d["Troubles"], err = s.Admin.Troubles(v.ctx, caller); err != nil {
		return err
	}
	page, err := s.Admin.Page(v.ctx, caller, q, params.Before != "")
	if err != nil {
		return s.adminPage(v, caller, err, "admin-users", d)
	}
	manyAccounts, manyToAttend := s.Pages.countLimits()
	total := len(page.Users)
	if q.After != "" || page.Next != "" {
		if total, err = s.Admin.CountUpTo(v.ctx, caller, q, manyAccounts); err != nil {
			return err
		}
	}
	d["Users"], d["Total"], d["OrMore"] = page.Users, total, total == manyAccounts
	if page.Next != "" {
		d["Next"] = listPath(query, "after", page.Next)
	}
	if page.Previous != "" {
		d["Previous"] = listPath(query, "before", page.Previous)
	}
	if len(query) == 0 && page.Previous == "" {
		overview, err := s.Admin.Overview(v.ctx, caller, manyToAttend)
		if err != nil {
			return err
		}
		d["Overview"], d["Chart"], d["Many"] = overview, chartOf(overview.Days), manyToAttend
	}
	return s.adminPage(v, caller, nil, "admin-users", d)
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

// number writes a count with commas between the thousands.
func number(n int) string {
	digits := strconv.Itoa(n)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}
