package membership

import (
	"cmp"
	"context"
	"slices"

	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
)

// FollowPolicies brings an account's grants in line with their projects. Every change ends with it,
// so no way of giving access, or of losing a second factor, gets round a policy.
func FollowPolicies(ctx context.Context, c *change.Change) error {
	grants := c.Account.Grants.Where(func(g *grant.Grant) bool { return g.Project != "" && g.Closed == "" })
	for _, g := range grants {
		p, err := c.Project(ctx, g.Project)
		if err != nil {
			return err
		}
		if err := followPolicy(ctx, c, p, g); err != nil {
			return err
		}
	}
	if len(grants) > 0 {
		c.Settle()
	}
	return nil
}

func followPolicy(ctx context.Context, c *change.Change, p *project.Project, g *grant.Grant) error {
	if p.ClosedAt != nil {
		closeWithProject(c, p, g)
		return nil
	}
	if g.Lapsed(c.Now) {
		return nil
	}
	if !slices.Equal(g.Groups, p.Groups) {
		g = regroup(c, g, p.Groups)
		c.RecordOf(g, "set-groups", cmp.Or(listed(p.Groups), "none"))
	}
	if g.Waiting() {
		return nil
	}
	if bound := p.Bound(c.Now); grant.Later(g.EndsAt, bound) {
		moveEnd(c, g, bound)
		c.RecordOf(g, "set-end", grant.Day(bound)+", by the policy of "+p.Name)
	}
	owed, err := owedTo(ctx, c, p)
	if err != nil {
		return err
	}
	withhold(c, p, g, owed)
	return nil
}

func closeWithProject(c *change.Change, p *project.Project, g *grant.Grant) {
	if !g.Lapsed(c.Now) && !Pending(c.Account) {
		c.MailOwner(mail.Letter{Template: "project-left", Project: p.Title, Zone: g.Zone, What: "the project was closed"})
	}
	c.RecordOf(g, "end-grant", "the project "+p.Name+" was closed")
	g.Close("the project was closed", c.Now)
}

func owedTo(ctx context.Context, c *change.Change, p *project.Project) (grant.Owed, error) {
	if c.Account.Service {
		return "", nil
	}
	if p.RequireTOTP && !c.Account.Enrolled {
		return grant.SecondFactor, nil
	}
	owes, err := c.OwesTerms(ctx, p.Name)
	if owes {
		return grant.Terms, err
	}
	return "", err
}

// withhold tells the person what is missing, once they have an account in which they can mend it.
func withhold(c *change.Change, p *project.Project, g *grant.Grant, owed grant.Owed) {
	changed := owed != g.Withheld
	g.Withheld = owed
	if owed == "" {
		if changed {
			c.RecordOf(g, "release-groups", listed(g.Groups))
		}
		return
	}
	if changed {
		c.RecordOf(g, "withhold-groups", listed(g.Groups)+", for want of: "+string(owed))
	}
	isNews := changed || c.Activates()
	if Pending(c.Account) || !isNews {
		return
	}
	l := mail.Letter{Template: "groups-withheld", Project: p.Title, Zone: g.Zone, Groups: g.Groups}
	l.What, l.Path = "turn on two-step verification", "/account/totp"
	if owed == grant.Terms {
		l.What, l.Path = "accept its terms", "/account/terms"
	}
	c.MailOwner(l)
}

// CheckPolicies refuses a change that has set a last day beyond what a project allows.
func CheckPolicies(ctx context.Context, c *change.Change) error {
	for _, g := range c.Account.Grants.Live(c.Now) {
		if g.Project == "" {
			continue
		}
		p, err := c.Project(ctx, g.Project)
		if err != nil {
			return err
		}
		if err := p.CheckEnd(g.EndsAt, c.Now); err != nil {
			return err
		}
	}
	return nil
}
