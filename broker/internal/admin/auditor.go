package admin

import (
	"context"
	"slices"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

// ReaderFor is CallerFor for the pages and routes that change nothing, which are open to auditors too.
func ReaderFor(a *account.Account, door audit.Door) (Caller, error) {
	if len(a.Audits) == 0 || a.SuspendedBy != "" || a.SiteAdmin {
		return CallerFor(a, door)
	}
	if !a.Enrolled {
		return Caller{}, fault.New(fault.Forbidden, "Auditors need two-step verification. Turn it on from your account page.")
	}
	caller := Caller{Actor: audit.Actor{Name: a.Name, Door: door}, Projects: a.Manages}
	caller.Zones = slices.DeleteFunc(slices.Clone(a.AdminZones), a.SuspendedIn)
	for _, zone := range a.Audits {
		if !a.SuspendedIn(zone) && !caller.Governs(zone) {
			caller.Zones = append(caller.Zones, zone)
			caller.Audits = append(caller.Audits, zone)
		}
	}
	return caller, nil
}

// ReporterFor is ReaderFor for the report on access, which is open to a project's managers too.
func ReporterFor(a *account.Account, door audit.Door) (Caller, error) {
	if len(a.Audits) == 0 {
		return ManagerFor(a, door)
	}
	return ReaderFor(a, door)
}

func grantAuditor(ctx context.Context, j *job, in roleInput) error {
	if in.Zone == "" {
		return fault.New(fault.Invalid, "grant-auditor needs a zone")
	}
	if j.Account != nil && j.Account.Service {
		return fault.New(fault.Conflict, "a service account cannot be an auditor")
	}
	newAddress := j.Account != nil && in.Email != "" && !j.Account.GetsMailAt(in.Email)
	if j.Account == nil || newAddress {
		if err := j.Memberships.InviteAdministrator(ctx, j.Change, in.Email); err != nil {
			return err
		}
	}
	if slices.Contains(j.Account.Audits, in.Zone) {
		return nil
	}
	j.Account.Audits = append(j.Account.Audits, in.Zone)
	j.Record("grant-auditor", in.Zone, "")
	return nil
}

func revokeAuditor(ctx context.Context, j *job, in zoneInput) error {
	a := j.Account
	var kept []string
	for _, zone := range a.Audits {
		if in.Zone == "" || zone == in.Zone {
			j.Record("revoke-auditor", zone, "")
		} else {
			kept = append(kept, zone)
		}
	}
	if len(kept) == len(a.Audits) {
		return fault.Already("%s has no such role", a.Name)
	}
	a.Audits = kept
	if a.HasRole() {
		return nil
	}
	return token.RevokeAll(ctx, j.Tx, a.ID, token.Admin)
}

func isAuditor(s situation) bool { return len(s.Audits) > 0 }
