package console

import (
	"strconv"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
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
	scope := admin.Scope{Project: strings.TrimSpace(v.Field("project"))}
	if scope.Project != "" {
		g.Zone = "" // the list of zones cannot be left empty
	}
	if days := strings.TrimSpace(v.Field("notice")); days != "" {
		scope.Notice = days + "d"
	}
	if err := scope.ApplyTo(&g, c.Now()); err != nil {
		return c.termsPage(v, err)
	}
	changed, err := c.Admin.PublishTerms(v.Ctx, v.caller, &g)
	if fault.KindOf(err) == fault.NotFound { // a mistyped project must not cost the text
		err = fault.New(fault.Invalid, "%s", err)
	}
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
