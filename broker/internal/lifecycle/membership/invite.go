// Package membership brings people into zones and takes them out again, by giving and ending grants.
package membership

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
)

// Service holds what invitations depend on.
type Service struct {
	Changes     *change.Runner
	Authorities *authority.Set
	Lifetimes   config.Lifetimes
}

// Invitation is the terms on which a change's name is invited, by its actor. The zone must exist.
type Invitation struct {
	Invitee
	Greeting
	Zone    string
	Groups  []string // in iRODS
	LastDay LastDay
}

// Greeting is what makes an invitation personal. Both parts may be empty.
type Greeting struct {
	Inviter string // a user name or an address, if the inviter is not the change's actor
	Message string
}

// offer is what became of an invitation, before anyone is told.
type offer struct {
	Invitation
	grant      *grant.Grant
	newAccount bool
	newGrant   bool
	// relinked says that the earlier links are void, so that the person needs a new one.
	relinked bool
}

// Invite gives the change's name a grant, or corrects the one with the same groups. Someone who has yet to
// activate their account gets a new link. It never lifts a suspension, and tells whether the account is new.
func (s *Service) Invite(ctx context.Context, c *change.Change, inv Invitation) (created bool, err error) {
	return s.inviteAs(ctx, c, inv, grant.Administrator)
}

// InviteForZone is Invite for a zone's own rules, such as Yoda's.
func (s *Service) InviteForZone(ctx context.Context, c *change.Change, zone, email string) (created bool, err error) {
	if a := c.Account; a != nil && a.Service && a.In(zone) == nil {
		return false, ErrServiceTaken(a)
	}
	return s.inviteAs(ctx, c, Invitation{Invitee: Invitee{Email: email}, Zone: zone}, grant.Yoda)
}

func (s *Service) inviteAs(ctx context.Context, c *change.Change, inv Invitation, source grant.Source) (created bool, err error) {
	o, err := s.offer(ctx, c, inv, grant.Grant{Source: source})
	if err != nil {
		return false, err
	}
	o.relinked = true
	return o.newAccount, s.announce(ctx, c, o, confirmToInviter)
}

// InviteIfNeeded is Invite for a script that runs again and again. It sends no mail if
// nothing is new, and leaves out someone whose last day has passed, unless it names another.
func (s *Service) InviteIfNeeded(ctx context.Context, c *change.Change, inv Invitation) error {
	if StaysEnded(c, inv) {
		return nil
	}
	o, err := s.offer(ctx, c, inv, grant.Grant{Source: grant.Administrator})
	if err != nil {
		return err
	}
	return s.announce(ctx, c, o, confirmToInviter)
}

// InviteFromList is Invite for one of many. It sends no mail if nothing is new, and none to the inviter.
// origin names the run of the list.
func (s *Service) InviteFromList(ctx context.Context, c *change.Change, inv Invitation, origin string) error {
	o, err := s.offer(ctx, c, inv, grant.Grant{Source: grant.Administrator, Origin: origin})
	if err != nil {
		return err
	}
	return s.announce(ctx, c, o, nil)
}

// InviteAdministrator makes an account that is in no zone, or corrects the address of one that is not activated.
func (s *Service) InviteAdministrator(ctx context.Context, c *change.Change, email string) error {
	created, err := s.openAccount(ctx, c, Invitee{Email: email, AnyName: true}, "")
	if err != nil {
		return err
	}
	if Pending(c.Account) && c.Account.SuspendedBy == "" {
		until, err := s.SendInvitation(ctx, c, "", Greeting{})
		if err != nil {
			return err
		}
		if created {
			confirmToInviter(c, Invitation{}, until)
		}
	}
	c.Record("invite", "", LinkNote(c))
	return nil
}

// CreateService makes a service account, or gives one a grant. Email is a contact, and may be anyone's.
// Like InviteIfNeeded, it renews nothing unless it names a last day.
func (s *Service) CreateService(ctx context.Context, c *change.Change, inv Invitation) error {
	a := c.Account
	if a == nil {
		if err := s.createService(ctx, c, inv); err != nil {
			return err
		}
	}
	if inv.Email != "" && !c.Account.GetsMailAt(inv.Email) {
		return fault.New(fault.Conflict,
			"%s exists, with another contact, which this cannot change; leave the address out, or use set-email", c.Account.Name)
	}
	if StaysEnded(c, inv) {
		return nil
	}
	o, err := s.offer(ctx, c, inv, grant.Grant{Source: grant.Administrator})
	if err != nil {
		return err
	}
	return s.announce(ctx, c, o, nil)
}

func (s *Service) createService(ctx context.Context, c *change.Change, inv Invitation) error {
	if err := s.CheckServiceName(c.Name, inv.Email); err != nil {
		return err
	}
	return c.Create(ctx, account.Account{
		Authority: account.Local, Email: inv.Email, EmailChosen: inv.Email != "", DisplayName: inv.DisplayName,
		CreatedZone: inv.Zone, Service: true, ActivatedAt: &c.Now,
	})
}

// ErrServiceTaken refuses a service account to someone who would take it over.
func ErrServiceTaken(a *account.Account) error {
	return fault.New(fault.Conflict, "a service account called %s exists already; choose another name", a.Name)
}

// StaysEnded tells whether an invitation that names no last day would bring back access that has ended, and notes that.
func StaysEnded(c *change.Change, inv Invitation) bool {
	m := c.Account.In(inv.Zone)
	if m == nil || inv.LastDay.Named {
		return false
	}
	covering := m.All.Where(func(g *grant.Grant) bool { return g.Own() && g.Covers(inv.Groups) })
	groupsEnded := len(covering) > 0 && !covering.Open(c.Now)
	if !groupsEnded && !m.Ended(c.Now) {
		return false
	}
	c.Note("That access has ended, and stays so. To renew it, give a last day.")
	return true
}

// offer opens the account and gives or corrects the grant. draft has its source and origin.
func (s *Service) offer(ctx context.Context, c *change.Change, inv Invitation, draft grant.Grant) (o offer, err error) {
	if inv.LastDay.Passed(c.Now) {
		return o, fault.New(fault.Invalid, "the end date has passed: it is %s", grant.Day(inv.LastDay.End))
	}
	inv.Groups, err = CheckGroups(inv.Groups)
	if err != nil {
		return o, err
	}
	o = offer{Invitation: inv}
	before := c.Account.Clone()
	o.newAccount, err = s.openAccount(ctx, c, inv.Invitee, inv.Zone)
	if err != nil {
		return o, err
	}
	o.relinked = o.newAccount || !before.GetsMailAt(c.Account.Email)

	draft.Zone, draft.Groups, draft.Approver = inv.Zone, inv.Groups, c.By.Name
	draft.Sponsor = cmp.Or(inv.Inviter, c.By.Name)
	sponsor, err := c.Inviter(ctx, draft.Sponsor, inv.Zone)
	if err != nil {
		return o, err
	}
	draft.SponsorID = sponsor.ID
	o.grant = correct(c, inv, draft)
	if o.grant == nil {
		o.grant, o.newGrant = giveInvited(c, draft, inv.LastDay), true
	}
	c.Settle()
	if inv.LastDay.Named {
		noteLongerAccess(c, inv.Zone, inv.LastDay.End)
	}
	return o, nil
}

// correct brings the live invitations with the same groups in line with a new one, and returns one of them.
// Failing that, it returns one that leaves the new one nothing to add, or nil.
func correct(c *change.Change, inv Invitation, draft grant.Grant) *grant.Grant {
	held := c.Account.Grants.In(inv.Zone).Live(c.Now).Where(func(g *grant.Grant) bool { return g.Own() && g.Covers(inv.Groups) })
	same := held.Where(func(g *grant.Grant) bool { return len(g.Groups) == len(inv.Groups) })
	for _, g := range same {
		if inv.LastDay.Named && moveEnd(c, g, inv.LastDay.End) {
			c.Record("set-end", g.Zone, strings.TrimSuffix(grant.Day(g.EndsAt)+" for "+listed(g.Groups), " for "))
		}
		if inv.Inviter != "" && username.Key(inv.Inviter) != username.Key(g.Sponsor) {
			c.Record("set-sponsor", g.Zone, inv.Inviter+" in place of "+cmp.Or(g.Sponsor, "nobody"))
			g.Sponsor, g.SponsorID = draft.Sponsor, draft.SponsorID
		}
	}
	for _, g := range slices.Concat(same, held) {
		if !inv.LastDay.Named || grant.SameEnd(g.EndsAt, inv.LastDay.End) {
			return g
		}
	}
	return nil
}

// giveInvited adds an invitation's grant. It takes the place of any with the same groups that has lapsed.
func giveInvited(c *change.Change, draft grant.Grant, day LastDay) *grant.Grant {
	m := c.Account.In(draft.Zone)
	draft.EndsAt = day.End
	if m == nil {
		return give(c, draft)
	}
	limit := c.Account.LastDayIn(draft.Zone)
	limited := limit != nil && grant.SameEnd(limit, m.EndsAt) && !m.Ended(c.Now)
	if limited && !day.Named {
		draft.EndsAt = limit
		c.Note("The last day is %s, which was set for all their access to %s.", grant.Day(limit), draft.Zone)
	}
	outlasts := m.Open && grant.Later(draft.EndsAt, m.EndsAt)
	if outlasts && !day.Named {
		c.Note("This invitation has no last day, so their access to %s no longer ends on %s.", draft.Zone, grant.Day(m.EndsAt))
	}
	if ended := without(m.AllGroups(), draft.Groups); m.Ended(c.Now) && len(ended) > 0 {
		c.Note("Their earlier access to %s has ended, and stays so.", listed(ended))
	}
	for _, old := range m.All.Lapsed(c.Now) {
		if old.Own() && slices.Equal(old.Groups, draft.Groups) {
			old.Close("invited again", c.Now)
		}
	}
	return give(c, draft)
}
