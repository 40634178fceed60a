package membership

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/proof/throttle"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
)

// A manager reads what these functions return and record. So none of it depends on
// whether the person had an account, or on what else they have access to.

// NotIn is the error for someone who is not in a project, whether or not they have an account.
func NotIn(name string, p *project.Project) error {
	return fault.New(fault.NotFound, "%.80s is not in the project %s", name, p.Name)
}

// InviteToProject gives the change's name a project's grant, or corrects the one that it has. Without a
// last day, a new grant lasts as long as the policy allows. It tells whether the grant is new.
func (s *Service) InviteToProject(ctx context.Context, c *change.Change, p *project.Project, inv Invitation) (bool, error) {
	if err := checkLastDay(c, p, inv.LastDay); err != nil {
		return false, err
	}
	created := false
	if c.Account == nil || !c.Account.Service {
		var err error
		created, err = s.openForProject(ctx, c, p, inv.Invitee)
		if err != nil {
			return false, err
		}
	}
	own := c.Account.Grants.Of(p.Name).Where(func(g *grant.Grant) bool { return g.Source == grant.Project })
	if len(own.Live(c.Now)) > 0 && !created {
		return false, correctInProject(c, p, own.Live(c.Now), inv)
	}
	for _, old := range own {
		old.Close("invited again", c.Now)
	}
	end := p.Bound(c.Now)
	if inv.LastDay.Named {
		end = inv.LastDay.End
	}
	if err := checkNotOwnGain(c, p, end); err != nil {
		return false, err
	}
	sponsor, err := c.Inviter(ctx, cmp.Or(inv.Inviter, c.By.Name), p.Zone)
	if err != nil {
		return false, err
	}
	g := give(c, grant.Grant{
		Zone: p.Zone, Source: grant.Project, Project: p.Name, Groups: p.Groups, EndsAt: end,
		Sponsor: cmp.Or(inv.Inviter, c.By.Name), SponsorID: sponsor.ID, Approver: c.By.Name,
	})
	c.RecordOf(g, "invite", "to "+p.Name+": "+g.Describe())
	c.Settle()
	return true, s.tellOfProject(ctx, c, p, g, inv.Greeting)
}

// openForProject refuses the same names whether or not they have an account, and keeps its notes to itself.
func (s *Service) openForProject(ctx context.Context, c *change.Change, p *project.Project, who Invitee) (created bool, err error) {
	if err := s.CheckName(c.Name, who, p.Zone); err != nil {
		return false, err
	}
	if c.Account != nil {
		return false, nil
	}
	notes := c.Notes
	created, err = s.openAccount(ctx, c, who, p.Zone)
	c.Notes = notes
	return created, err
}

func checkLastDay(c *change.Change, p *project.Project, day LastDay) error {
	if err := p.CheckOpen(c.Now); err != nil {
		return err
	}
	if day.Passed(c.Now) {
		return fault.New(fault.Invalid, "the end date has passed: it is %s", grant.Day(day.End))
	}
	if !day.Named {
		return nil
	}
	return p.CheckEnd(day.End, c.Now)
}

// checkNotOwnGain keeps a manager from lifting, for themselves, a last day that an administrator has set.
func checkNotOwnGain(c *change.Change, p *project.Project, end *time.Time) error {
	limit := c.Account.LastDayIn(p.Zone)
	if c.ByOwner() && grant.Later(end, limit) {
		return fault.New(fault.Forbidden, "an administrator has set your own last day to %s, and you cannot pass that", grant.Day(limit))
	}
	return nil
}

func correctInProject(c *change.Change, p *project.Project, live grant.List, inv Invitation) error {
	if inv.Message != "" {
		c.Note("The message was not sent to %s, who is in the project already. Resend does that.", c.Name)
	}
	if !inv.LastDay.Named {
		return nil
	}
	return setProjectEnd(c, p, live, inv.LastDay.End)
}

func (s *Service) tellOfProject(ctx context.Context, c *change.Change, p *project.Project, g *grant.Grant, greeting Greeting) error {
	l, err := personal(ctx, c, p.Zone, greeting)
	if err != nil {
		return err
	}
	l.Project, l.Groups, l.LastDay = p.Title, g.Groups, g.EndsAt
	if Pending(c.Account) && !c.Account.SuspendedIn(p.Zone) {
		_, err = s.sendLink(ctx, c, l)
		return err
	}
	s.welcome(c, l)
	return nil
}

// inProject returns the grants of the change's name in a project, or an error if it has none.
func inProject(c *change.Change, p *project.Project) (grant.List, error) {
	if c.Account == nil || len(c.Account.Grants.Of(p.Name)) == 0 {
		return nil, NotIn(c.Name, p)
	}
	return c.Account.Grants.Of(p.Name), nil
}

// maxResends is how often a day a manager can have one person mailed again.
const maxResends = 5

// ResendInProject mails a member their invitation again.
func (s *Service) ResendInProject(ctx context.Context, c *change.Change, p *project.Project, message string) error {
	grants, err := inProject(c, p)
	if err != nil {
		return err
	}
	live := grants.Live(c.Now)
	if len(live) == 0 {
		return fault.New(fault.Conflict, "%s has no access by this project now; approve them, or set a later last day", c.Name)
	}
	allowed, err := throttle.Allow(ctx, c.Tx, fmt.Sprint("resend ", p.Name, " ", c.Account.ID), maxResends, 24*time.Hour, c.Now)
	if err != nil {
		return err
	}
	if !allowed {
		return fault.New(fault.Conflict, "%s has had this mail %d times today; ask them to look among their spam", c.Name, maxResends)
	}
	c.RecordOf(live[0], "resend", "")
	return s.tellOfProject(ctx, c, p, live[0], Greeting{Message: message})
}

// SetEndInProject sets a member's last day, which also renews access that has ended.
func SetEndInProject(c *change.Change, p *project.Project, end *time.Time) error {
	grants, err := inProject(c, p)
	if err != nil {
		return err
	}
	if err := p.CheckEnd(end, c.Now); err != nil {
		return err
	}
	started := grants.Where(func(g *grant.Grant) bool { return !g.Waiting() })
	if len(started) == 0 {
		return fault.New(fault.Conflict, "%s is waiting for approval; approve them first", c.Name)
	}
	return setProjectEnd(c, p, started.Current(c.Now), end)
}

func setProjectEnd(c *change.Change, p *project.Project, grants grant.List, end *time.Time) error {
	if err := checkNotOwnGain(c, p, end); err != nil {
		return err
	}
	for _, g := range grants {
		if g.Source == grant.Group { // or the person could have the rule give it anew
			c.Account.SetLastDayIn(project.Scope(p.Name), end)
		}
		if moveEnd(c, g, end) {
			c.RecordOf(g, "set-end", grant.Day(end)+" in "+p.Name)
		}
	}
	c.Settle()
	return nil
}

// requestsToJoin is inProject for the grants that await approval.
func requestsToJoin(c *change.Change, p *project.Project) (grant.List, error) {
	grants, err := inProject(c, p)
	if err != nil {
		return nil, err
	}
	requests := grants.Where((*grant.Grant).Waiting)
	if len(requests) == 0 {
		return nil, fault.Already("%s awaits no approval in %s", c.Name, p.Name)
	}
	return requests, nil
}

// ApproveInProject grants a request to join.
func (s *Service) ApproveInProject(ctx context.Context, c *change.Change, p *project.Project) error {
	requests, err := requestsToJoin(c, p)
	if err != nil {
		return err
	}
	if err := checkNotOwnGain(c, p, p.Bound(c.Now)); err != nil {
		return err
	}
	return s.approve(ctx, c, requests[0])
}

// DeclineInProject turns down a request to join.
func DeclineInProject(ctx context.Context, c *change.Change, p *project.Project) error {
	requests, err := requestsToJoin(c, p)
	if err != nil {
		return err
	}
	return takeOut(ctx, c, p, requests)
}

// RemoveFromProject ends someone's grants in a project, or turns their request down. Their other access stays.
func RemoveFromProject(ctx context.Context, c *change.Change, p *project.Project) error {
	grants, err := inProject(c, p)
	if err != nil {
		return err
	}
	if len(grants.Live(c.Now)) > 0 && !Pending(c.Account) && !c.ByOwner() {
		c.MailOwner(mail.Letter{Template: "project-left", Project: p.Title, Zone: p.Zone, What: "you were taken out of it"})
	}
	return takeOut(ctx, c, p, grants)
}

func takeOut(ctx context.Context, c *change.Change, p *project.Project, grants grant.List) error {
	a := c.Account
	for _, g := range grants {
		if g.Source == grant.Group { // or the next sign-in would bring it back
			a.SetLastDayIn(project.Scope(p.Name), &c.Now)
		}
		if g.Waiting() {
			if err := project.FreeSeat(ctx, c.Tx, g); err != nil {
				return err
			}
		}
		withdraw(c, g)
	}
	c.Settle()
	// An account that is in use stays, or a manager could take away a password and a second factor.
	unused := Pending(a) && a.LastLoginAt == nil && len(a.Memberships) == 0
	if unused && goesWithItsZones(a, p.Zone) {
		c.Delete()
	}
	return nil
}

// ConfirmInProject records that a member still belongs.
func ConfirmInProject(c *change.Change, p *project.Project) error {
	grants, err := inProject(c, p)
	if err != nil {
		return err
	}
	live := grants.Live(c.Now)
	if len(live) == 0 {
		return fault.New(fault.Conflict, "the access of %s has ended; set a later last day to renew it", c.Name)
	}
	for _, g := range live {
		g.ConfirmedBy = c.By.Name
		if g.Source == grant.Project { // for a rule's grant, the time is its authority's word
			g.ConfirmedAt = c.Now
		}
	}
	c.RecordOf(live[0], "confirm", "in "+p.Name)
	return nil
}

// EndUnconfirmed ends what a review has left unconfirmed. It can be renewed like any access whose last day has passed.
func EndUnconfirmed(c *change.Change, p *project.Project) {
	for _, g := range c.Account.Grants.Of(p.Name).Live(c.Now) {
		if g.Source != grant.Project || !g.ConfirmedAt.Before(*p.ReviewSince) {
			continue
		}
		moveEnd(c, g, &c.Now)
		c.RecordOf(g, "set-end", grant.Day(&c.Now)+" in "+p.Name+", as nobody confirmed them in the review")
		c.MailOwner(mail.Letter{Template: "project-left", Project: p.Title, Zone: p.Zone, What: "nobody confirmed that you still need it"})
	}
}
