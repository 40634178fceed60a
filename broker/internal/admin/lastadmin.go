package admin

import (
	"context"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

// leavesNoAdmin tells whether the action would take the site's last administrator away.
func (a Action) leavesNoAdmin(ctx context.Context, q database.Querier, target *account.Account, zone string) (bool, error) {
	unseats := a.Unseats && zone == ""
	inOffice := target != nil && target.SiteAdmin && target.SuspendedBy == ""
	if !unseats || !inOffice {
		return false, nil
	}
	others, err := account.OtherSiteAdmins(ctx, q, target.ID)
	return !others, err
}

// LeavesNoAdmin tells a site administrator, beforehand, whether an action would
// leave the site without one.
func (s *Service) LeavesNoAdmin(ctx context.Context, caller Caller, action Action, name, zone string) (bool, error) {
	target, err := account.ByName(ctx, s.Changes.DB, strings.TrimSpace(name))
	if err != nil || !caller.Site {
		return false, err
	}
	return action.leavesNoAdmin(ctx, s.Changes.DB, target, zone)
}

// guardLastAdmin refuses to take the last site administrator away unconfirmed.
// Programs cannot be asked, so the command line and the API are only told.
func (j *job) guardLastAdmin(ctx context.Context, action Action) (last bool, err error) {
	last, err = action.leavesNoAdmin(ctx, j.Tx, j.Account, j.request.Values.Get("zone"))
	if err != nil || !last {
		return false, err
	}
	if j.request.LastAdmin || j.byProgram() {
		return true, nil
	}
	return true, fault.New(fault.Conflict,
		"%s is the last administrator of the whole site; appoint another first, or tick the box to confirm", j.Account.Name)
}

func (j *job) byProgram() bool { return j.By.Door == audit.CommandLine || j.By.Door == audit.AdminAPI }
