package membership

import (
	"context"
	"net/url"
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// Admits tells whether a zone takes in users of an authority uninvited, at
// once or on approval. Local accounts always need an invitation.
func Admits(z zone.Zone, upstream string) bool {
	return upstream != account.Local && z.AdmissionFor(upstream) != zone.ByInvitation
}

// Admit applies a zone's admission policy to someone who is not a member. Someone whose access has ended is still one.
func Admit(ctx context.Context, c *change.Change, z zone.Zone) error {
	a := c.Account
	if a.In(z.Name) != nil {
		return nil
	}
	if !Admits(z, a.Authority) || a.SuspendedIn(z.Name) {
		return fault.New(fault.Forbidden, "%s is open by invitation only.", z.Name)
	}
	if !admit(c, z) {
		c.Record("admit", z.Name, "")
		return nil
	}
	c.Record("ask-access", z.Name, "")
	l := mail.Letter{Template: "approval-wanted", Zone: z.Name, Path: "/admin/users/" + url.PathEscape(a.Name)}
	admins, err := account.Administrators(ctx, c.Tx, z.Name)
	for _, admin := range admins {
		l.To = admin.Email
		c.Mail(l)
	}
	return err
}

// admit adds the grant of a zone's policy, and tells whether that waits for an approval.
func admit(c *change.Change, z zone.Zone) (waits bool) {
	defer c.Settle()
	a := c.Account
	draft := grant.Grant{Zone: z.Name, Source: grant.Admission, Authority: a.Authority}
	shutOut := LastDay{End: a.LastDayIn(z.Name)}.Passed(c.Now)
	if z.AdmissionFor(a.Authority) == zone.Open || shutOut {
		give(c, draft)
		return false
	}
	ask(c, draft)
	return true
}

// AsAdmitted returns a copy of an account as a zone's policy would leave it.
func AsAdmitted(a *account.Account, z zone.Zone, now time.Time) *account.Account {
	c := &change.Change{Now: now, Account: a.Clone()}
	c.Account.Grants, c.Account.Memberships = nil, nil
	admit(c, z)
	return c.Account
}

// Approve grants a request for access to a zone.
func (s *Service) Approve(ctx context.Context, c *change.Change, zone string) error {
	a := c.Account
	if a.In(zone) == nil {
		return NotMember(a.Name, zone)
	}
	requests := a.Grants.In(zone).Where((*grant.Grant).Waiting)
	if len(requests) == 0 {
		return fault.Already("%s awaits no approval in %s", a.Name, zone)
	}
	return s.approve(ctx, c, requests[0])
}

func (s *Service) approve(ctx context.Context, c *change.Change, g *grant.Grant) error {
	approver, err := c.Inviter(ctx, c.By.Name, g.Zone)
	if err != nil {
		return err
	}
	p, err := projectOf(ctx, c, g)
	if err != nil {
		return err
	}
	if p != nil {
		if err := p.CheckOpen(c.Now); err != nil {
			return err
		}
		g.EndsAt = p.Bound(c.Now)
	}
	g.Sponsor, g.SponsorID, g.Approver, g.ConfirmedAt = c.By.Name, approver.ID, c.By.Name, c.Now
	start(c, g)
	c.RecordOf(g, "approve", g.Project)
	c.Settle()
	if p != nil {
		return s.tellOfProject(ctx, c, p, g, Greeting{})
	}
	if !g.Live(c.Now) {
		c.Note("Their last day, %s, has passed. They stay out until you set a later one.", grant.Day(g.EndsAt))
		return nil
	}
	l, err := personal(ctx, c, g.Zone, Greeting{})
	l.Groups, l.LastDay = g.Groups, g.EndsAt
	s.welcome(c, l)
	return err
}

// Entered tells whether an account has, or had until its last day, a grant that needs neither an approval, a rule nor a project.
func Entered(a *account.Account, zone string) bool {
	return slices.ContainsFunc(a.Grants.In(zone), func(g *grant.Grant) bool {
		return !g.Waiting() && !g.GroupsOnly && setByHand(g)
	})
}

// Enter gives someone such a grant on their directory's word.
func Enter(c *change.Change, zone string) {
	if Entered(c.Account, zone) {
		return
	}
	give(c, grant.Grant{Zone: zone, Source: grant.Directory, Authority: c.Account.Authority})
	c.Record("admit", zone, "")
	c.Settle()
}

// Import gives someone the grant that they had in Yoda, and tells whether they lacked it.
func Import(c *change.Change, zone, inviter string, at time.Time) bool {
	if Entered(c.Account, zone) {
		return false
	}
	give(c, grant.Grant{Zone: zone, Source: grant.Yoda, Sponsor: inviter, Approver: inviter, GivenAt: at, ConfirmedAt: at})
	c.Record("import", zone, "membership from Yoda")
	c.Settle()
	return true
}
