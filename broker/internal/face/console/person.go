package console

import (
	"net/url"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/face/httpserve"
)

func userPath(name string) string { return "/admin/users/" + url.PathEscape(name) }

func (c *Console) user(v *visit) error {
	name := httpserve.Param(v, "name")
	user, err := c.Admin.Show(v.Ctx, v.caller, name)
	if err != nil {
		return err
	}
	explanation, err := c.Admin.Explain(v.Ctx, v.caller, name)
	if err != nil {
		return err
	}
	d := data{"User": user, "Explanation": explanation, "Now": c.Now()}
	if v.QueryParam("done") == "link-sent" {
		d["Notice"] = "Done. The link is on its way to " + user.Email + "."
	}
	return c.show(v, nil, "admin-user", d)
}

func (c *Console) history(v *visit) error {
	var q admin.HistoryQuery
	if err := httpserve.Query(v, &q); err != nil {
		return err
	}
	events, next, err := c.Admin.History(v.Ctx, v.caller, q)
	d := data{"Events": events}
	if next != "" {
		d["Next"] = httpserve.NextPage(v, next)
	}
	return c.show(v, err, "admin-history", d)
}
