package change

import (
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
)

// Settle draws the consequences of what the work has done to the grants, and brings the
// view of the memberships up to date. Where a zone has just shut, it ends the iRODS logins.
func (c *Change) Settle() { c.settle(func(*grant.Grant) time.Time { return c.Now }) }

// carryOutEnds settles the grants whose last day has passed since the account's last change.
func (c *Change) carryOutEnds() { c.settle((*grant.Grant).Stop) }

func (c *Change) settle(stopOf func(*grant.Grant) time.Time) {
	a := c.Account
	for _, m := range a.Memberships {
		grants := a.Grants.In(m.Zone)
		lapsing := grants.Lapsed(c.Now).Where(func(g *grant.Grant) bool { return g.EndedAt == nil })
		for _, g := range lapsing {
			g.EndedAt = new(stopOf(g))
		}
		if grants.Open(c.Now) {
			c.recordLapses(lapsing)
			continue
		}
		c.recordLapses(lapsing.Where(func(g *grant.Grant) bool { return g.Project != "" }))
		c.endGroupsOnly(grants)
		if m.Open {
			c.shut(m.Zone, len(lapsing) > 0)
		}
	}
	a.Refresh(c.Now)
}

func (c *Change) recordLapses(lapsing grant.List) {
	for _, g := range lapsing {
		c.RecordOf(g, "end-grant", g.Describe())
	}
}

// endGroupsOnly ends, in a zone that is shut, the grants that only added groups. They
// lapse with the membership, so that they are renewed with it.
func (c *Change) endGroupsOnly(grants grant.List) {
	last := grants.Current(c.Now).Lapsed(c.Now).Where(func(g *grant.Grant) bool { return !g.GroupsOnly })
	for _, g := range grants {
		switch {
		case !g.GroupsOnly:
		case len(last) == 0:
			g.Close("the membership ended", c.Now)
		case g.Live(c.Now):
			g.EndsAt, g.EndedAt = last[0].EndsAt, last[0].EndedAt
		}
	}
}

func (c *Change) shut(zone string, byLastDay bool) {
	if byLastDay {
		c.Record("expire", zone, "")
		c.EndLogins("expired", zone)
		return
	}
	c.EndLogins("removed", zone)
}

// notePauses keeps the record of when live grants gave nothing.
func (c *Change) notePauses() {
	for _, g := range c.Account.Grants.Live(c.Now) {
		why := string(g.Withheld)
		if c.Account.SuspendedIn(g.Zone) {
			why = "suspended"
		}
		g.PauseFor(why, c.Now)
	}
}
