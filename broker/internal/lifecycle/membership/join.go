package membership

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/proof/link"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
)

// ErrNoSeat is for a link whose seats are all taken.
var ErrNoSeat = fault.New(fault.Conflict, "All places on this link are taken. Ask whoever runs the project.")

// Join takes the owner of the change's account into a project by one of its links. They have proved who they are.
func (s *Service) Join(ctx context.Context, c *change.Change, l *project.Link) error {
	a := c.Account
	p, err := c.Project(ctx, l.Project)
	if err != nil {
		return err
	}
	if err := s.checkMayJoin(c, p, l); err != nil {
		return err
	}
	if slices.ContainsFunc(a.Grants.Of(p.Name), func(g *grant.Grant) bool { return !g.Lapsed(c.Now) }) {
		return nil
	}
	// Whoever was in the project before needs a manager's word, or a link would undo a removal or a last day.
	returns, err := project.WasIn(ctx, c.Tx, p.Name, a.ID, a.Name)
	if err != nil {
		return err
	}
	seated, err := project.TakeSeat(ctx, c.Tx, l)
	if err != nil {
		return err
	}
	if !seated {
		return ErrNoSeat
	}
	sponsor, err := c.Inviter(ctx, l.CreatedBy, p.Zone)
	if err != nil {
		return err
	}
	draft := grant.Grant{
		Zone: p.Zone, Source: grant.Project, Project: p.Name, Origin: l.Origin(), Groups: p.Groups, Sponsor: l.CreatedBy,
		SponsorID: sponsor.ID,
	}
	defer c.Settle()
	shutOut := LastDay{End: a.LastDayIn(p.Zone)}.Passed(c.Now)
	if l.Approval || returns || shutOut {
		c.RecordOf(ask(c, draft), "ask-access", "to "+p.Name+", by a link")
		return mailOverseers(ctx, c, p, mail.Letter{Template: "join-wanted"})
	}
	draft.EndsAt = p.Bound(c.Now)
	g := give(c, draft)
	c.RecordOf(g, "join", p.Name+", by a link: "+g.Describe())
	return nil
}

func (s *Service) checkMayJoin(c *change.Change, p *project.Project, l *project.Link) error {
	a := c.Account
	switch {
	case s.Authorities.Internal(a.Name):
		return fault.New(fault.Conflict, "This link is for guests. You are signed in with an internal address, which needs no guest "+
			"account.")
	case a.SuspendedIn(p.Zone):
		return fault.New(fault.Conflict, "Your access is suspended. Ask the help desk.")
	case !l.Allows(a.Email):
		return NotAllowed(l)
	}
	return p.CheckOpen(c.Now)
}

// NotAllowed is for an address outside a link's domains.
func NotAllowed(l *project.Link) error {
	return fault.New(fault.Invalid, "This link is only for addresses at %s.", strings.Join(l.Domains, " or "))
}

// ErrSignInToJoin is for an address that has an account. Having the address is not enough to act for that.
var ErrSignInToJoin = fault.New(fault.Conflict, "You have an account here already. Sign in, and join with that.")

// JoinAsNew is Join for someone who has proved an address, and has no account yet or one that is
// not activated. The change's name is the one for that address. It returns the path of an activation link.
func (s *Service) JoinAsNew(ctx context.Context, c *change.Change, l *project.Link, who Invitee) (string, error) {
	p, err := c.Project(ctx, l.Project)
	if err != nil {
		return "", err
	}
	others, err := account.ByAddress(ctx, c.Tx, who.Email)
	if err != nil {
		return "", err
	}
	if slices.ContainsFunc(others, func(other account.Account) bool { return !Pending(&other) }) {
		return "", ErrSignInToJoin
	}
	if _, err := s.openForProject(ctx, c, p, who); err != nil {
		return "", err
	}
	if !Pending(c.Account) || !c.Account.GetsMailAt(who.Email) {
		return "", ErrSignInToJoin
	}
	if err := s.Join(ctx, c, l); err != nil {
		return "", err
	}
	c.Account.InvitedAt = c.Now
	return link.Issue(ctx, c.Tx, c.Account.ID, link.Activate, c.Now.Add(s.Lifetimes.ResetLink.Std()+time.Hour))
}

// JoinedByLink tells whether an account has come by a join link.
func JoinedByLink(a *account.Account) bool {
	return slices.ContainsFunc(a.Grants, func(g *grant.Grant) bool { return g.Project != "" && strings.HasPrefix(g.Origin, grant.ByLink) })
}
