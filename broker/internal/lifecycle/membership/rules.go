package membership

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// Granted returns, for each zone that an authority's rules grant to some groups, the iRODS groups there.
func Granted(upstream *authority.Authority, groups []string) map[string][]string {
	granted := map[string][]string{}
	for _, rule := range upstream.Rules {
		if slices.Contains(groups, rule.Group) {
			all := append(append([]string{}, granted[rule.Zone]...), rule.IRODSGroups...)
			slices.Sort(all)
			granted[rule.Zone] = slices.Compact(all)
		}
	}
	return granted
}

// Held returns what an authority's rules have granted an account so far, in the form of Granted.
func Held(a *account.Account, upstream string) map[string][]string {
	held := map[string][]string{}
	for _, m := range a.Memberships {
		if groups, granted := m.Grants[upstream]; granted {
			held[m.Zone] = groups
		}
	}
	return held
}

// Kept returns the part of what an account holds that is still granted.
func Kept(a *account.Account, upstream string, granted map[string][]string) map[string][]string {
	kept := map[string][]string{}
	for zone, groups := range Held(a, upstream) {
		if still, ok := granted[zone]; ok {
			kept[zone] = slices.DeleteFunc(append([]string{}, groups...), func(group string) bool { return !slices.Contains(still, group) })
		}
	}
	return kept
}

// Holds tells whether an account holds just these grants of an authority's.
func Holds(a *account.Account, upstream string, granted map[string][]string) bool {
	return maps.EqualFunc(Held(a, upstream), granted, slices.Equal)
}

// Grant makes an account hold just these grants of an authority's. A membership
// that rested on them alone ends; what an invitation gave stays, and so does the
// account. A zone that does not exist is passed over.
func Grant(ctx context.Context, c *change.Change, upstream string, granted map[string][]string) error {
	a := c.Account
	for _, name := range slices.Sorted(maps.Keys(Held(a, upstream))) {
		if _, still := granted[name]; still {
			continue
		}
		m := a.In(name)
		if delete(m.Grants, upstream); m.ByRule && len(m.Grants) == 0 {
			leave(c, name, "no longer in a group at "+upstream)
		} else {
			c.Record("grant", name, "nothing any more, by "+upstream)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(granted)) {
		if _, err := zone.Get(ctx, c.Tx, name); fault.KindOf(err) != 0 {
			continue
		} else if err != nil {
			return err
		}
		if a.In(name) == nil {
			a.Memberships = append(a.Memberships, account.Membership{Zone: name, InvitedBy: upstream, InvitedAt: c.Now, Admitted: true, ByRule: true})
		}
		m := a.In(name)
		if m.AwaitingApproval {
			m.AwaitingApproval, m.ByRule = false, true
		}
		if held, ok := m.Grants[upstream]; !ok || !slices.Equal(held, granted[name]) {
			if m.Grants == nil {
				m.Grants = map[string][]string{}
			}
			m.Grants[upstream] = granted[name]
			c.Record("grant", name, strings.Join(append([]string{"the zone"}, granted[name]...), ", ")+", by "+upstream)
		}
	}
	return nil
}
