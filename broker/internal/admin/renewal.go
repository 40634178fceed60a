package admin

import (
	"context"
	"slices"

	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
)

func renew(ctx context.Context, j *job, in grantInput) error { return j.decideRenewals(ctx, in, true) }

func declineRenewal(ctx context.Context, j *job, in grantInput) error {
	return j.decideRenewals(ctx, in, false)
}

func (j *job) decideRenewals(ctx context.Context, in grantInput, granted bool) error {
	meant := j.Account.Grants.In(in.Zone).Where(func(g *grant.Grant) bool { return in.Grant == 0 || g.ID == in.Grant })
	if granted { // an administrator's word moves the last day that an administrator set
		for _, g := range meant {
			if g.Renewal != nil && g.Project == "" && setByLastDay(j.Account, g) {
				j.Account.SetLastDayIn(in.Zone, &g.Renewal.Until)
			}
		}
	}
	return membership.DecideRenewals(ctx, j.Change, meant, granted)
}

func setByLastDay(a *account.Account, g *grant.Grant) bool {
	limit := a.LastDayIn(g.Zone)
	return limit != nil && g.Automatic() && grant.SameEnd(limit, g.EndsAt)
}

func asksForTime(s situation) bool {
	return slices.ContainsFunc(s.Grants.In(s.zone), func(g *grant.Grant) bool { return g.Renewal != nil })
}
