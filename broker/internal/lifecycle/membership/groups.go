package membership

import (
	"cmp"
	"slices"

	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
)

// SetGroups replaces a member's iRODS groups, but for those that rules and projects give. A group that
// stays keeps its last day. A new one lasts as long as the membership does now.
func SetGroups(c *change.Change, zone string, groups []string) error {
	m := c.Account.In(zone)
	if m == nil {
		return NotMember(c.Account.Name, zone)
	}
	groups, err := CheckGroups(groups)
	if err != nil {
		return err
	}
	own := m.Current.Where(setByHand)
	if others := without(m.AllGroups(), own.Groups()); len(without(others, groups)) > 0 {
		c.Note("They stay in %s, which another reason gives.", listed(without(others, groups)))
	}
	if slices.Equal(groups, own.Groups()) {
		return nil
	}
	added := without(groups, own.Groups())
	for _, g := range own {
		kept := among(g.Groups, groups)
		if grant.SameEnd(g.EndsAt, m.EndsAt) {
			kept, added = slices.Sorted(slices.Values(slices.Concat(kept, added))), nil
		}
		if g.GroupsOnly && len(kept) == 0 {
			g.Close("its groups were taken away", c.Now)
			continue
		}
		regroup(c, g, kept)
	}
	if len(added) > 0 {
		give(c, grant.Grant{Zone: zone, Source: grant.Administrator, Groups: added, GroupsOnly: true, Approver: c.By.Name,
			EndsAt: m.EndsAt})
	}
	c.Record("set-groups", zone, cmp.Or(listed(groups), "none"))
	c.Settle()
	return nil
}

// setByHand tells whether a grant's groups are an administrator's to choose.
func setByHand(g *grant.Grant) bool { return g.Source != grant.Group && g.Project == "" }
