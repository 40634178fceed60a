package membership

import (
	"context"
	"slices"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
)

// CanMerge refuses two accounts of which the first cannot end in the second.
func (s *Service) CanMerge(from, into *account.Account) error {
	switch {
	case from.ID == into.ID:
		return fault.New(fault.Invalid, "%s cannot be merged into itself", from.Name)
	case from.Service || into.Service:
		return fault.New(fault.Conflict, "a service account is no person, and cannot be merged")
	case from.Authority != account.Local || s.Authorities.For(from.Name) != nil:
		// The next login would make the account anew, without its suspensions, last days and second factor.
		return fault.New(fault.Conflict,
			"%s is a name at an authority, and would come back with its next login; only a local account can be merged into another",
			from.Name)
	case s.Authorities.Internal(into.Name) && len(from.Memberships) > 0:
		return fault.New(fault.Conflict, "%s is an internal address, which can be in no zone", into.Name)
	case from.SuspendedBy != "" && into.SiteAdmin:
		return fault.New(fault.Conflict, "%s is suspended, and that would pass to an administrator of the whole site", from.Name)
	}
	return nil
}

// Merge moves the grants, identities and limits of one account to the change's, and ends the former.
// A suspension by lasting outranks any other, since those can end by themselves.
func Merge(ctx context.Context, c, from *change.Change, lasting string) error {
	a, old := c.Account, from.Account
	from.EndLogins("removed")
	if err := agreement.CopyAcceptances(ctx, c.Tx, old.ID, a.ID); err != nil {
		return err
	}
	takeGrants(c, from)
	if err := takeIdentities(ctx, c, old); err != nil {
		return err
	}
	keepLastDays(c)
	takeSuspensions(c, old, lasting)
	if err := takeProjects(ctx, c, old); err != nil {
		return err
	}
	sentence := "An administrator has merged the account " + old.Name + " into " + a.Name + ". From now on, log in as " + a.Name + "."
	c.Announce("merge", "from "+old.Name, sentence)
	from.Record("merge", "", "into "+a.Name)
	if !a.GetsMailAt(old.Email) {
		from.MailOwner(mail.Letter{Template: "account-changed", Action: "merge", What: sentence, Path: "/account"})
	}
	from.MergeInto(a)
	return nil
}

// takeIdentities moves the linked identities. An authority's user can have none, so for them they are unlinked.
func takeIdentities(ctx context.Context, c *change.Change, old *account.Account) error {
	a := c.Account
	if a.Authority != account.Local {
		return dropIdentities(ctx, c, old)
	}
	a.Identities = append(a.Identities, old.Identities...)
	if len(old.Identities) > 0 && a.ActivatedAt == nil {
		a.ActivatedAt = &c.Now
	}
	for upstream, at := range old.Vouched {
		if _, own := a.Vouched[upstream]; own {
			continue
		}
		if err := account.NoteVouched(ctx, c.Tx, []int64{a.ID}, upstream, at); err != nil {
			return err
		}
	}
	return account.MoveIdentities(ctx, c.Tx, old.ID, a.ID)
}

func dropIdentities(ctx context.Context, c *change.Change, old *account.Account) error {
	for _, i := range old.Identities {
		if err := Grant(ctx, c, Speaker{i.Authority, i.Subject}, nil); err != nil {
			return err
		}
	}
	return account.MoveIdentitiesAsFormer(ctx, c.Tx, old.ID, c.Account.ID)
}

// keepLastDays cuts short what either account got by itself, at the last days that were set for the other.
func keepLastDays(c *change.Change) {
	a := c.Account
	for _, g := range a.Grants.Live(c.Now).Where((*grant.Grant).Automatic) {
		end := grant.Earliest(g.EndsAt, a.LastDayIn(g.Zone), a.LastDayIn(project.Scope(g.Project)))
		if moveEnd(c, g, end) {
			c.RecordOf(g, "set-end", grant.Day(end)+", as was set before the merge")
		}
	}
	c.Settle()
}

func takeSuspensions(c *change.Change, old *account.Account, lasting string) {
	a, why := c.Account, "as "+old.Name+" was"
	stronger := a.SuspendedBy == "" || old.SuspendedBy == lasting && a.SuspendedBy != lasting
	if old.SuspendedBy != "" && stronger {
		Suspend(c, "", old.SuspendedBy, why)
	}
	for _, zone := range without(old.SuspendedZones, a.SuspendedZones) {
		Suspend(c, zone, lasting, why)
	}
}

func takeProjects(ctx context.Context, c *change.Change, old *account.Account) error {
	for _, name := range old.Manages {
		if slices.Contains(c.Account.Manages, name) {
			continue
		}
		p, err := c.Project(ctx, name)
		if err != nil {
			return err
		}
		c.Account.Manages = append(c.Account.Manages, name)
		c.RecordIn(p.Name, p.Zone, "add-manager", p.Name)
	}
	old.Manages = nil
	return nil
}
