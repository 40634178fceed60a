package console

import (
	"strconv"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
)

func (c *Console) terms(v *visit) error { return c.termsPage(v, nil) }

func (c *Console) termsPage(v *visit, mistake error) error {
	terms, err := c.Admin.Terms(v.Ctx, v.caller)
	if err != nil {
		return err
	}
	return c.show(v, mistake, "admin-terms", data{"Terms": terms, "Stale": !v.Fresh})
}

func (c *Console) publishTerms(v *visit) error {
	if !v.Fresh { // a detour by the sign-in page would lose the text
		return c.termsPage(v, fault.New(fault.Conflict,
			"Publishing takes a recent sign-in. Sign in again in another tab, and then press Publish once more."))
	}
	g := agreement.Agreement{Zone: v.Field("zone"), Title: v.Field("title"), Body: v.Field("body"), Binding: v.Field("minor") == ""}
	changed, err := c.Admin.PublishTerms(v.Ctx, v.caller, &g)
	if err != nil {
		return c.termsPage(v, err)
	}
	if !changed {
		return c.termsPage(v, fault.Already("These terms are in force already, as version %d.", g.Version))
	}
	return v.SeeOther("/admin/terms?done=saved")
}

func (c *Console) withdrawTerms(v *visit) error {
	if !v.Fresh {
		return v.SignInAgain()
	}
	id, _ := strconv.ParseInt(v.Param("id"), 10, 64) // no terms have the ID 0
	if _, err := c.Admin.WithdrawTerms(v.Ctx, v.caller, id); err != nil {
		return err
	}
	return v.SeeOther("/admin/terms?done=withdrawn")
}
