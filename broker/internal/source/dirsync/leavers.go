package dirsync

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

func (r *run) suspendLeavers(ctx context.Context, known map[string]*account.Account) error {
	leavers, active := r.leavers(known)
	// Refuse to suspend many at once: a directory may hide entries without an error, as
	// after a change to its access rules.
	percent := *cmp.Or(r.upstream.Sync.MaxSuspendPercent, new(defaultSuspendPercent))
	if len(leavers) > max(fewLeavers, active*percent/100) {
		return fmt.Errorf("%d of %d people are missing from the listing, disabled or expired, so nobody was suspended; "+
			"if they did leave, raise sync.max_suspend_percent", len(leavers), active)
	}
	if err := r.warnOfLastAdmins(ctx, known, leavers); err != nil {
		return err
	}
	for _, name := range leavers {
		id := known[username.Key(name)].ID
		r.plan(name, &r.report.Suspended, func(c *change.Change) error {
			if c.Account == nil || c.Account.ID != id || c.Account.SuspendedBy != "" {
				return fault.New(fault.Conflict, "changed meanwhile")
			}
			membership.Suspend(c, "", suspender, cmp.Or(r.barred[id], "no longer in the directory"))
			return nil
		})
	}
	return r.apply(ctx)
}

// leavers returns the active accounts that the listing lacks, and how many are active in all.
func (r *run) leavers(known map[string]*account.Account) (names []string, active int) {
	for key, a := range known {
		if key != username.Key(a.Name) || a.ActivatedAt == nil || a.SuspendedBy != "" {
			continue
		}
		active++
		if !r.present[a.ID] {
			names = append(names, a.Name)
		}
	}
	slices.Sort(names)
	return names, active
}

// warnOfLastAdmins notes it if the run leaves the site without an administrator.
// They are suspended all the same: someone who has left must not keep that role.
func (r *run) warnOfLastAdmins(ctx context.Context, known map[string]*account.Account, leavers []string) error {
	var admins []int64
	for _, name := range leavers {
		if a := known[username.Key(name)]; a.SiteAdmin {
			admins = append(admins, a.ID)
		}
	}
	if len(admins) == 0 {
		return nil
	}
	others, err := account.OtherSiteAdmins(ctx, r.Changes.DB, admins...)
	if err == nil && !others {
		r.report.Warning = "this run leaves the site with no administrator; appoint one with rodsgate user grant-admin"
	}
	return err
}
