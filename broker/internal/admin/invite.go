package admin

import (
	"cmp"
	"context"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
)

func invite(ctx context.Context, j *job, in inviteInput) error {
	if in.Inviter != "" && (!j.caller.Site || !username.IsAddress(in.Inviter)) {
		return fault.New(fault.Invalid,
			"inviter must be an e-mail address, and only an administrator of the whole site can invite for someone else")
	}
	if err := j.caller.mayInvite(j.Account); err != nil {
		return err
	}
	if err := j.noteNamesakes(ctx, cmp.Or(in.Email, j.Name)); err != nil {
		return err
	}
	projects, err := project.WithGroups(ctx, j.Tx, in.Zone, in.Groups)
	if err != nil {
		return err
	}
	for _, p := range projects {
		j.Note("The project %s has that group too. This invitation is outside its policy, and its managers do not see it.", p.Name)
	}
	inv := membership.Invitation{
		Invitee:  membership.Invitee{DisplayName: in.DisplayName, Email: in.Email, AnyName: j.caller.Site && in.Email != ""},
		Greeting: membership.Greeting{Inviter: in.Inviter, Message: in.Message},
		Zone:     in.Zone, Groups: in.Groups, LastDay: in.Ends,
	}
	if j.request.IfNeeded {
		return j.Memberships.InviteIfNeeded(ctx, j.Change, inv)
	}
	_, err = j.Memberships.Invite(ctx, j.Change, inv)
	return err
}

// mayInvite refuses another zone's service account. Whoever has it in their zone can make its tokens.
func (c Caller) mayInvite(a *account.Account) error {
	if a == nil || !a.Service {
		return nil
	}
	if c.Governs(a.Maker) || c.sees(a) {
		return nil
	}
	return membership.ErrServiceTaken(a)
}

// noteNamesakes warns before one person gets a second account.
func (j *job) noteNamesakes(ctx context.Context, address string) error {
	if j.Account != nil {
		return nil
	}
	others, err := account.ByAddress(ctx, j.Tx, address)
	for _, other := range others {
		if j.caller.sees(&other) {
			j.Note("%s", namesakeNote(&other))
		}
	}
	return err
}

func namesakeNote(other *account.Account) string {
	return "The account " + other.Name + " gets mail at this address too. If that is the same person, " +
		"they are offered to add this invitation to it. Or withdraw it, and invite that name."
}

func resend(ctx context.Context, j *job, in resendInput) error {
	if !membership.Pending(j.Account) {
		return fault.New(fault.Conflict, "%s has no invitation to accept", j.Account.Name)
	}
	if j.Account.Email == "" {
		return fault.New(fault.Conflict, "%s has no address to mail; give one with set-email", j.Account.Name)
	}
	if _, err := j.Memberships.SendInvitation(ctx, j.Change, in.Zone, membership.Greeting{Message: in.Message}); err != nil {
		return err
	}
	j.Record("resend", in.Zone, membership.LinkNote(j.Change))
	return nil
}

func approve(ctx context.Context, j *job, in zoneInput) error {
	return j.Memberships.Approve(ctx, j.Change, in.Zone)
}

func cancel(_ context.Context, j *job, in zoneInput) error {
	m := j.Account.In(in.Zone)
	if m == nil {
		return membership.NotMember(j.Account.Name, in.Zone)
	}
	if j.Account.ActivatedAt != nil && !m.AwaitingApproval {
		return fault.New(fault.Conflict, "%s is a member already; remove or suspend them instead", j.Account.Name)
	}
	return membership.Remove(j.Change, in.Zone)
}
