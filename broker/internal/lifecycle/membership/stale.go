package membership

import (
	"context"
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
)

// DropStale deletes accounts whose invitations have long gone unanswered.
func (s *Service) DropStale(ctx context.Context) error {
	if s.Lifetimes.StaleInvitation == 0 {
		return nil
	}
	cutoff := s.Changes.Now().Add(-max(s.Lifetimes.StaleInvitation, s.Lifetimes.ActivationLink).Std())
	names, err := account.Unanswered(ctx, s.Changes.DB, cutoff)
	if err != nil {
		return err
	}
	return s.Changes.ForEach(ctx, audit.System, names, func(c *change.Change) error {
		// Looked at again under the lock: an invitation or a login may have come in between.
		if unanswered(c.Account, cutoff) && !mustKeep(c.Account) {
			c.Record("drop-stale-invitation", "", "")
			c.Lapse()
		}
		return nil
	})
}

// unanswered does not hold for someone whom a PAM stack has asked about: another module checks their password.
func unanswered(a *account.Account, cutoff time.Time) bool {
	used := slices.ContainsFunc(a.Memberships, func(m account.Membership) bool { return len(m.Spellings) > 0 })
	return !used && Pending(a) && a.InvitedAt.Before(cutoff)
}

// Revive brings back the account of a name whose invitation has lapsed, as it
// was. Yoda invites a name only once, so its guest could otherwise never come in.
// Like Create, it must be the change's first write.
func (s *Service) Revive(ctx context.Context, c *change.Change) error {
	if c.Account != nil {
		return nil
	}
	lapsed, err := c.LapsedInvitations(ctx)
	if err != nil || len(lapsed) == 0 {
		return err
	}
	first := lapsed[0]
	c.Name = first.Name
	elsewhere := username.Key(first.Email) != username.Key(c.Name)
	err = c.Create(ctx, account.Account{
		Authority: s.Authorities.NameFor(c.Name), Email: first.Email, EmailChosen: elsewhere, CreatedZone: first.Zone,
	})
	if err != nil {
		return err
	}
	for _, l := range lapsed {
		sponsor, err := c.Inviter(ctx, l.InvitedBy, l.Zone)
		if err != nil {
			return err
		}
		give(c, grant.Grant{
			Zone: l.Zone, Source: l.Source, Groups: l.Groups, GroupsOnly: l.GroupsOnly, Sponsor: l.InvitedBy, SponsorID: sponsor.ID,
			GivenAt: l.InvitedAt, ConfirmedAt: l.InvitedAt, EndsAt: l.EndsAt, Project: l.Project, Approver: l.InvitedBy,
		})
		c.Record("revive", l.Zone, "")
	}
	c.Settle()
	return account.ForgetLapsed(ctx, c.Tx, c.Name)
}
