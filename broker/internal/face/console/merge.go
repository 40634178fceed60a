package console

import "github.com/rodsgate/rodsgate/broker/internal/admin"

// previewMerge shows what a merge would do, with a form that confirms just that pair of accounts.
func (c *Console) previewMerge(v *visit, action admin.Action, r admin.Request) error {
	into := r.Values.Get("into")
	preview, err := c.Admin.PreviewMerge(v.Ctx, v.caller, r.User, into)
	if err != nil {
		return c.actionPage(v, action, err)
	}
	last, err := c.Admin.LeavesNoAdmin(v.Ctx, v.caller, action, r.User, "")
	if err != nil {
		return err
	}
	return c.show(v, nil, "admin-merge", data{"From": r.User, "Into": into, "Preview": preview, "LastAdmin": last})
}
