package admin

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
)

func setGroups(_ context.Context, j *job, in groupsInput) error {
	return membership.SetGroups(j.Change, in.Zone, in.Groups)
}

func remove(_ context.Context, j *job, in grantInput) error {
	if in.Grant != 0 {
		return membership.RemoveGrant(j.Change, in.Zone, in.Grant)
	}
	return membership.Remove(j.Change, in.Zone)
}

func setEnd(ctx context.Context, j *job, in endInput) (err error) {
	switch {
	case !in.Ends.Named:
		return fault.New(fault.Invalid, "set-end needs ends: a last day, or never")
	case in.Grant != 0:
		err = membership.SetGrantEnd(j.Change, in.Zone, in.Grant, in.Ends.End)
	default:
		err = membership.SetEnd(j.Change, in.Zone, in.Ends.End)
	}
	if err != nil {
		return err
	}
	return membership.CheckPolicies(ctx, j.Change)
}

// suspender is the SuspendedBy of the suspensions that an administrator makes.
const suspender = "administrator"

// suspendedByAdmin tells whether an administrator has suspended this very zone or,
// with none, the whole account. Any other suspension can end without their say.
func suspendedByAdmin(a *account.Account, zone string) bool {
	if zone == "" {
		return a.SuspendedBy == suspender
	}
	return slices.Contains(a.SuspendedZones, zone)
}

// suspend leaves an administrator's suspension as it is, unless it brings a new reason.
func suspend(ctx context.Context, j *job, in reasonInput) error {
	if suspendedByAdmin(j.Account, in.Zone) {
		last, err := lastSuspension(ctx, j.Tx, j.caller, j.Account, in.Zone)
		if err != nil {
			return err
		}
		if in.Reason == "" || in.Reason == last.Reason {
			return nil
		}
	}
	membership.Suspend(j.Change, in.Zone, suspender, in.Reason)
	return nil
}

func resume(_ context.Context, j *job, in zoneInput) error {
	return membership.Resume(j.Change, in.Zone)
}

// waiveTerms without a zone takes the site's terms, and those of all the account's zones.
func waiveTerms(ctx context.Context, j *job, in reasonInput) error {
	owed, err := agreement.Owed(ctx, j.Tx, j.Account.ID, j.Account.Zones())
	if err != nil {
		return err
	}
	owed = slices.DeleteFunc(owed, func(g agreement.Agreement) bool { return in.Zone != "" && g.Zone != in.Zone })
	if len(owed) == 0 {
		return fault.Already("%s owes no terms of %s", j.Account.Name, cmp.Or(in.Zone, "the site or of their zones"))
	}
	for _, g := range owed {
		j.Record("waive-terms", g.Zone, strings.TrimSuffix(g.Label()+": "+in.Reason, ": "))
		if err := agreement.Accept(ctx, j.Tx, j.Account.ID, g, j.By.Name, j.Now); err != nil {
			return err
		}
	}
	return nil
}
