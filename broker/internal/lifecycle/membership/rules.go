package membership

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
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

// Granted returns, for each zone that an authority's rules grant to some groups, the iRODS groups
// there. A project that they grant stands under its project.Scope, with no groups: its policy says which.
func Granted(upstream *authority.Authority, groups []string) map[string][]string {
	granted := map[string][]string{}
	for _, rule := range upstream.Rules {
		if !slices.Contains(groups, rule.Group) {
			continue
		}
		if rule.Project != "" {
			granted[project.Scope(rule.Project)] = []string{}
		} else {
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
		scope, groups := asGranted(g)
		held[scope] = groups
	}
	return held
}

func asGranted(g *grant.Grant) (scope string, groups []string) {
	if g.Project != "" {
		return project.Scope(g.Project), nil
	}
	return g.Zone, g.Groups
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
// and so does the account. A zone or a project that does not exist is passed over.
func Grant(ctx context.Context, c *change.Change, by Speaker, granted map[string][]string) error {
	had := held(c.Account, by)
	for _, g := range by.grants(c.Account) {
		scope, has := asGranted(g)
		groups, still := granted[scope]
		if !still {
			forfeit(c, g)
		} else if !slices.Equal(groups, has) {
			recordRule(c, regroup(c, g, groups))
		}
	}
	for _, scope := range slices.Sorted(maps.Keys(granted)) {
		if _, has := had[scope]; has {
			continue
		}
		draft := grant.Grant{Zone: scope, Source: grant.Group, Authority: by.Authority, Origin: by.Subject, Groups: granted[scope]}
		if err := giveByRule(ctx, c, draft); err != nil && fault.KindOf(err) == 0 {
			return err
		}
	}
	c.Settle()
	return nil
}

func giveByRule(ctx context.Context, c *change.Change, draft grant.Grant) error {
	scope := draft.Zone
	name, ofProject := strings.CutPrefix(scope, project.ScopePrefix)
	if !ofProject {
		if _, err := zone.Get(ctx, c.Tx, scope); err != nil {
			return err
		}
		recordRule(c, give(c, draft))
		return nil
	}
	p, err := c.Project(ctx, name)
	if err != nil {
		return err
	}
	if err := p.CheckOpen(c.Now); err != nil {
		return err
	}
	draft.Zone, draft.Project, draft.Groups, draft.EndsAt = p.Zone, p.Name, p.Groups, p.Bound(c.Now)
	g := give(c, draft)
	if p.MaxStaySeconds > 0 && c.Account.LastDayIn(scope) == nil { // or leaving the group for a day would start a new stay
		c.Account.SetLastDayIn(scope, p.Bound(c.Now))
	}
	recordRule(c, g)
	return nil
}

// ProjectZones returns the zones of the open projects among what Granted gives.
func ProjectZones(ctx context.Context, q database.Querier, granted map[string][]string) (zones []string, err error) {
	var names []string
	for scope := range granted {
		if name, ofProject := strings.CutPrefix(scope, project.ScopePrefix); ofProject {
			names = append(names, name)
		}
	}
	if len(names) == 0 {
		return nil, nil
	}
	projects, err := project.Named(ctx, q, names)
	for _, p := range projects {
		if p.ClosedAt == nil {
			zones = append(zones, p.Zone)
		}
	}
	return zones, err
}

func forfeit(c *change.Change, g *grant.Grant) {
	g.Close("no longer in the group", c.Now)
	if g.Project != "" {
		c.RecordOf(g, "end-grant", g.Project+": no longer in a group at "+g.Authority)
		return
	}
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
	c.RecordOf(g, "grant", detail)
}
