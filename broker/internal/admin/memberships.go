package admin

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

func invite(ctx context.Context, j *job) error {
	inv, err := j.invitation()
	if err != nil {
		return err
	}
	return j.invite(ctx, inv)
}

func (j *job) invite(ctx context.Context, inv membership.Invitation) error {
	_, err := j.Memberships.Invite(ctx, j.Change, inv)
	if err == nil && inv.Endless {
		membership.MoveEnd(j.Change, j.Account.In(j.Zone), nil)
	}
	return err
}

func (j *job) invitation() (membership.Invitation, error) {
	ends, err := ParseEnd(j.Ends)
	if ends != nil && !ends.After(j.Now) {
		err = fault.New(fault.Invalid, "the end date has passed")
	}
	return membership.Invitation{
		Zone: j.Zone, DisplayName: j.DisplayName, EndsAt: ends, Groups: j.Groups, Greeting: j.greeting(),
		Email: j.Email, AnyName: j.caller.Site && j.Email != "", Once: j.IfNeeded, Endless: j.Ends != "" && ends == nil,
	}, err
}

// greeting names, for a repeated invitation too, whoever is known to be behind it.
func (j *job) greeting() membership.Greeting {
	g := membership.Greeting{Inviter: j.Input.Inviter, Message: j.Message}
	if m := cmp.Or(j.Account, &account.Account{}).In(j.Zone); g.Inviter == "" && j.By.Door == audit.CommandLine && m != nil && username.IsAddress(m.InvitedBy) {
		g.Inviter = m.InvitedBy
	}
	return g
}

func setGroups(_ context.Context, j *job) error {
	m, err := j.membership()
	if err != nil {
		return err
	}
	return membership.SetGroups(j.Change, m, j.Groups)
}

func resend(ctx context.Context, j *job) error {
	if !membership.Pending(j.Account) {
		return fault.New(fault.Conflict, "%s has no invitation to accept", j.Account.Name)
	}
	if j.Account.Email == "" {
		return fault.New(fault.Conflict, "%s has no address to mail; give one with set-email", j.Account.Name)
	}
	_, err := j.Memberships.SendInvitation(ctx, j.Change, j.Zone, j.greeting())
	j.Record("resend", j.Zone, membership.LinkNote(j.Change))
	return err
}

// membership returns the one that the job names; a suspension can outlive it.
func (j *job) membership() (*account.Membership, error) {
	if m := j.Account.In(j.Zone); m != nil {
		return m, nil
	}
	return nil, membership.NotMember(j.Account.Name, j.Zone)
}

func approve(ctx context.Context, j *job) error {
	m, err := j.membership()
	if err != nil {
		return err
	}
	if !m.AwaitingApproval {
		return fault.Already("%s awaits no approval in %s", j.Account.Name, j.Zone)
	}
	m.AwaitingApproval, m.InvitedBy = false, j.By.Name
	j.Record("approve", j.Zone, "")
	return j.Memberships.Welcome(ctx, j.Change, j.Zone, membership.Greeting{})
}

func cancel(ctx context.Context, j *job) error {
	m, err := j.membership()
	if err != nil {
		return err
	}
	if j.Account.ActivatedAt != nil && !m.AwaitingApproval {
		return fault.New(fault.Conflict, "%s is a member already; remove or suspend them instead", j.Account.Name)
	}
	return remove(ctx, j)
}

func remove(_ context.Context, j *job) error { return membership.Remove(j.Change, j.Zone) }

func setEnd(_ context.Context, j *job) error {
	m, err := j.membership()
	if err != nil {
		return err
	}
	ends, err := ParseEnd(j.Ends)
	if err != nil {
		return err
	}
	if j.Ends == "" {
		return fault.New(fault.Invalid, "set-end needs ends: a last day, or never")
	}
	membership.MoveEnd(j.Change, m, ends)
	return nil
}

// suspender is the SuspendedBy of the suspensions that an administrator makes.
const suspender = "administrator"

// suspendedByAdmin tells whether an administrator has suspended this very zone or,
// with none, the whole account. Any other suspension can end without their say.
func suspendedByAdmin(a *account.Account, zone string) bool {
	return zone == "" && a.SuspendedBy == suspender || slices.Contains(a.SuspendedZones, zone)
}

// suspend leaves an administrator's suspension as it is, unless it brings a new reason.
func suspend(ctx context.Context, j *job) error {
	if suspendedByAdmin(j.Account, j.Zone) {
		last, err := lastSuspension(ctx, j.Tx, j.caller, j.Account, j.Zone)
		if err != nil || j.Reason == "" || j.Reason == last.Reason {
			return err
		}
	}
	membership.Suspend(j.Change, j.Zone, suspender, j.Reason)
	return nil
}

func resume(_ context.Context, j *job) error { return membership.Resume(j.Change, j.Zone) }

// waiveTerms without a zone takes the site's terms, and those of all the account's zones.
func waiveTerms(ctx context.Context, j *job) error {
	owed, err := agreement.Owed(ctx, j.Tx, j.Account.ID, j.Account.Zones())
	if owed = slices.DeleteFunc(owed, func(g agreement.Agreement) bool { return j.Zone != "" && g.Zone != j.Zone }); len(owed) == 0 {
		return cmp.Or(err, fault.Already("%s owes no terms of %s", j.Account.Name, cmp.Or(j.Zone, "the site or of their zones")))
	}
	for _, g := range owed {
		j.Record("waive-terms", g.Zone, strings.TrimSuffix(g.Label()+": "+j.Reason, ": "))
		err = cmp.Or(err, agreement.Accept(ctx, j.Tx, j.Account.ID, g, j.By.Name, j.Now))
	}
	return err
}
