package membership

import (
	"slices"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
)

const maxGroups = 20

// CheckGroups returns iRODS groups as a grant holds them.
func CheckGroups(groups []string) ([]string, error) {
	groups = slices.Compact(slices.Sorted(slices.Values(groups)))
	if len(groups) > maxGroups {
		return nil, fault.New(fault.Invalid, "an invitation can have %d groups at most", maxGroups)
	}
	for _, name := range groups {
		if err := username.CheckGroup(name); err != nil {
			return nil, err
		}
	}
	return groups, nil
}

// ask adds a grant that waits for an approval.
func ask(c *change.Change, draft grant.Grant) *grant.Grant {
	g := draft.Clone()
	g.ID, g.StartsAt, g.EndedAt, g.Pauses, g.Closed = 0, nil, nil, nil, ""
	if g.GivenAt.IsZero() {
		g.GivenAt, g.ConfirmedAt = c.Now, c.Now
	}
	c.Account.Grants = append(c.Account.Grants, g)
	return g
}

// give adds a grant that starts now. All access comes from here, or from an approval.
func give(c *change.Change, draft grant.Grant) *grant.Grant {
	g := ask(c, draft)
	start(c, g)
	return g
}

// start lets a grant begin. One that nobody had a say in never outlasts the last day that an administrator
// has set. If that has passed, the grant is kept as one that has ended, so that it can be seen and renewed.
func start(c *change.Change, g *grant.Grant) {
	a := c.Account
	if g.Automatic() {
		g.EndsAt = grant.Earliest(g.EndsAt, a.LastDayIn(g.Zone), a.LastDayIn(project.Scope(g.Project)))
	}
	g.StartsAt = &c.Now
	if !g.Live(c.Now) {
		g.EndedAt = stopOfPeers(c, g)
	}
	if !g.Opens(c.Now) {
		return
	}
	for _, request := range a.Grants.In(g.Zone) {
		if request.Waiting() && request.Source == grant.Admission {
			request.Close("access came another way", c.Now)
		}
	}
}

// stopOfPeers is when the grants stopped that had the same last day as g.
func stopOfPeers(c *change.Change, g *grant.Grant) *time.Time {
	for _, peer := range slices.Backward(c.Account.Grants.In(g.Zone)) {
		if peer.EndedAt != nil && grant.SameEnd(peer.EndsAt, g.EndsAt) {
			return peer.EndedAt
		}
	}
	return g.EndsAt
}

// regroup gives a grant other groups, and returns it. One that has started is closed and
// followed by another, so that the record says who had which groups when.
func regroup(c *change.Change, g *grant.Grant, groups []string) *grant.Grant {
	if g.Waiting() || slices.Equal(g.Groups, groups) {
		g.Groups = groups
		return g
	}
	next := ask(c, *g)
	next.Groups, next.StartsAt, next.EndedAt = groups, &c.Now, g.EndedAt
	g.Close("its groups changed", c.Now)
	return next
}

// moveEnd gives a grant another end, and tells whether that is a change. If the
// grant has lapsed, it stays on record as it was, and a new one follows it.
func moveEnd(c *change.Change, g *grant.Grant, end *time.Time) bool {
	if grant.SameEnd(g.EndsAt, end) {
		return false
	}
	if g.Lapsed(c.Now) && grant.Later(end, &c.Now) {
		next := ask(c, *g)
		next.StartsAt, next.Approver = &c.Now, c.By.Name
		if g.Source != grant.Group { // whose time is its authority's word
			next.ConfirmedAt = c.Now
		}
		g.Close("renewed", c.Now)
		g = next
	}
	if g.Renewal != nil && !grant.Later(&g.Renewal.Until, end) {
		g.Renewal = nil // they have what they asked for
	}
	g.EndsAt, g.Warned = end, false
	return true
}

// without returns the groups that are not among some others.
func without(groups, others []string) []string {
	return slices.DeleteFunc(slices.Clone(groups), func(group string) bool { return slices.Contains(others, group) })
}

// among returns the groups that are among some others too.
func among(groups, others []string) []string { return without(groups, without(groups, others)) }

func listed(groups []string) string { return strings.Join(groups, ", ") }
