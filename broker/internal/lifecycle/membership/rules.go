package membership

import (
	"context"
	"maps"
	"slices"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// Speaker is whose word a rule's grants rest on: an account's own authority, or one of its linked identities.
type Speaker struct{ Authority, Subject string }

// SpeakerOf returns the Speaker that an identity is for an account.
func SpeakerOf(a *account.Account, upstream, subject string) Speaker {
	if a.Authority == upstream {
		return Speaker{Authority: upstream}
	}
	return Speaker{upstream, subject}
}

func (by Speaker) grants(a *account.Account) grant.List {
	return a.Grants.Where(func(g *grant.Grant) bool {
		return g.Source == grant.Group && g.Closed == "" && Speaker{g.Authority, g.Origin} == by
	})
}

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

// held returns what a speaker has granted an account so far, in the form of Granted.
func held(a *account.Account, by Speaker) map[string][]string {
	held := map[string][]string{}
	for _, g := range by.grants(a) {
		held[g.Zone] = g.Groups
	}
	return held
}

// Kept returns the part of what an account holds that is still granted.
func Kept(a *account.Account, by Speaker, granted map[string][]string) map[string][]string {
	kept := map[string][]string{}
	for zone, groups := range held(a, by) {
		if still, ok := granted[zone]; ok {
			kept[zone] = among(groups, still)
		}
	}
	return kept
}

// Holds tells whether an account holds just these grants of a speaker's.
func Holds(a *account.Account, by Speaker, granted map[string][]string) bool {
	return maps.EqualFunc(held(a, by), granted, slices.Equal)
}

// Grant makes an account hold just these grants of a speaker's. Its other grants stay,
// and so does the account. A zone that does not exist is passed over.
func Grant(ctx context.Context, c *change.Change, by Speaker, granted map[string][]string) error {
	had := held(c.Account, by)
	for _, g := range by.grants(c.Account) {
		groups, still := granted[g.Zone]
		if !still {
			forfeit(c, g)
		} else if !slices.Equal(groups, g.Groups) {
			recordRule(c, regroup(c, g, groups))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(granted)) {
		if _, has := had[name]; has {
			continue
		}
		_, err := zone.Get(ctx, c.Tx, name)
		if fault.KindOf(err) != 0 {
			continue
		}
		if err != nil {
			return err
		}
		recordRule(c, give(c, grant.Grant{Zone: name, Source: grant.Group, Authority: by.Authority, Origin: by.Subject, Groups: granted[name]}))
	}
	c.Settle()
	return nil
}

func forfeit(c *change.Change, g *grant.Grant) {
	g.Close("no longer in the group", c.Now)
	if c.Account.Grants.In(g.Zone).Open(c.Now) {
		c.Record("grant", g.Zone, "nothing any more, by "+g.Authority)
		return
	}
	c.Record("remove", g.Zone, "no longer in a group at "+g.Authority)
}

func recordRule(c *change.Change, g *grant.Grant) {
	detail := listed(append([]string{"the zone"}, g.Groups...)) + ", by " + g.Authority
	if !g.Live(c.Now) {
		detail += "; but their last day was " + grant.Day(g.EndsAt)
	}
	c.Record("grant", g.Zone, detail)
}
