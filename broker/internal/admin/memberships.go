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

// greeting names, for a repeated invitation too, whoever is known to be behind it.
func (j *job) greeting(zone, inviter, message string) membership.Greeting {
	g := membership.Greeting{Inviter: inviter, Message: message}
	if m := cmp.Or(j.Account, &account.Account{}).In(zone); g.Inviter == "" && j.By.Door == audit.CommandLine && m != nil && username.IsAddress(m.InvitedBy) {
		g.Inviter = m.InvitedBy
	}
	return g
}

func invite(ctx context.Context, j *job, in inviteInput) error {
	inv, err := j.invitation(in)
	if err != nil {
		return err
	}
	return j.invite(ctx, inv)
}

func (j *job) invite(ctx context.Context, inv membership.Invitation) error {
	_, err := j.Memberships.Invite(ctx, j.Change, inv)
	if err == nil && inv.Endless {
		membership.MoveEnd(j.Change, j.Account.In(inv.Zone), nil)
	}
	return err
}

func (j *job) invitation(in inviteInput) (inv membership.Invitation, err error) {
	if in.Inviter != "" && (!j.caller.Site || !username.IsAddress(in.Inviter)) {
		return inv, fault.New(fault.Invalid, "inviter must be an e-mail address, and only an administrator of the whole site can invite for someone else")
	}
	if in.Ends.Passed(j.Now) {
		return inv, fault.New(fault.Invalid, "the end date has passed")
	}
	return membership.Invitation{
		Zone: in.Zone, DisplayName: in.DisplayName, EndsAt: in.Ends.End, Groups: in.Groups, Greeting: j.greeting(in.Zone, in.Inviter, in.Message),
		Email: in.Email, AnyName: j.caller.Site && in.Email != "", Once: j.request.IfNeeded, Endless: in.Ends == membership.Never,
	}, nil
}

func setGroups(_ context.Context, j *job, in groupsInput) error {
	m, err := j.membership(in.Zone)
	if err != nil {
		return err
	}
	return membership.SetGroups(j.Change, m, in.Groups)
}

func resend(ctx context.Context, j *job, in resendInput) error {
	if !membership.Pending(j.Account) {
		return fault.New(fault.Conflict, "%s has no invitation to accept", j.Account.Name)
	}
	if j.Account.Email == "" {
		return fault.New(fault.Conflict, "%s has no address to mail; give one with set-email", j.Account.Name)
	}
	_, err := j.Memberships.SendInvitation(ctx, j.Change, in.Zone, j.greeting(in.Zone, "", in.Message))
	j.Record("resend", in.Zone, membership.LinkNote(j.Change))
	return err
}

// membership returns the one that the job names; a suspension can outlive it.
func (j *job) membership(zone string) (*account.Membership, error) {
	if m := j.Account.In(zone); m != nil {
		return m, nil
	}
	return nil, membership.NotMember(j.Account.Name, zone)
}

func approve(ctx context.Context, j *job, in zoneInput) error {
	m, err := j.membership(in.Zone)
	if err != nil {
		return err
	}
	if !m.AwaitingApproval {
		return fault.Already("%s awaits no approval in %s", j.Account.Name, in.Zone)
	}
	m.AwaitingApproval, m.InvitedBy = false, j.By.Name
	j.Record("approve", in.Zone, "")
	return j.Memberships.Welcome(ctx, j.Change, in.Zone, membership.Greeting{})
}

func cancel(ctx context.Context, j *job, in zoneInput) error {
	m, err := j.membership(in.Zone)
	if err != nil {
		return err
	}
	if j.Account.ActivatedAt != nil && !m.AwaitingApproval {
		return fault.New(fault.Conflict, "%s is a member already; remove or suspend them instead", j.Account.Name)
	}
	return remove(ctx, j, in)
}

func remove(_ context.Context, j *job, in zoneInput) error {
	return membership.Remove(j.Change, in.Zone)
}

func setEnd(_ context.Context, j *job, in endInput) error {
	m, err := j.membership(in.Zone)
	if err != nil {
		return err
	}
	if !in.Ends.Named {
		return fault.New(fault.Invalid, "set-end needs ends: a last day, or never")
	}
	membership.MoveEnd(j.Change, m, in.Ends.End)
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
func suspend(ctx context.Context, j *job, in reasonInput) error {
	if suspendedByAdmin(j.Account, in.Zone) {
		last, err := lastSuspension(ctx, j.Tx, j.caller, j.Account, in.Zone)
		if err != nil || in.Reason == "" || in.Reason == last.Reason {
			return err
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
	if owed = slices.DeleteFunc(owed, func(g agreement.Agreement) bool { return in.Zone != "" && g.Zone != in.Zone }); len(owed) == 0 {
		return cmp.Or(err, fault.Already("%s owes no terms of %s", j.Account.Name, cmp.Or(in.Zone, "the site or of their zones")))
	}
	for _, g := range owed {
		j.Record("waive-terms", g.Zone, strings.TrimSuffix(g.Label()+": "+in.Reason, ": "))
		err = cmp.Or(err, agreement.Accept(ctx, j.Tx, j.Account.ID, g, j.By.Name, j.Now))
	}
	return err
}
