package grant

import (
	"slices"
	"time"
)

// List is some of an account's grants, the oldest first.
type List []*Grant

// Where returns those for which keep holds.
func (l List) Where(keep func(*Grant) bool) (kept List) {
	for _, g := range l {
		if keep(g) {
			kept = append(kept, g)
		}
	}
	return kept
}

// In returns those of a zone that are not closed.
func (l List) In(zone string) List {
	return l.Where(func(g *Grant) bool { return g.Zone == zone && g.Closed == "" })
}

// Live returns those that hold at a time.
func (l List) Live(now time.Time) List { return l.Where(func(g *Grant) bool { return g.Live(now) }) }

// Lapsed returns those whose last day has passed.
func (l List) Lapsed(now time.Time) List {
	return l.Where(func(g *Grant) bool { return g.Lapsed(now) })
}

// Open tells whether a zone's grants let their person in at a time. This is the one rule for
// that; a suspension is the only thing that overrides it.
func (l List) Open(now time.Time) bool {
	return slices.ContainsFunc(l, func(g *Grant) bool { return g.Opens(now) })
}

// Current returns those of a zone's grants that say what the membership is: the live
// ones, or else those that ended last, or else the requests.
func (l List) Current(now time.Time) List {
	if l.Open(now) {
		return l.Live(now)
	}
	lapsed := l.Lapsed(now)
	opening := lapsed.Where(func(g *Grant) bool { return !g.GroupsOnly })
	if len(opening) == 0 {
		return l.Where((*Grant).Waiting)
	}
	last := slices.MaxFunc(opening, func(a, b *Grant) int { return a.Stop().Compare(b.Stop()) }).Stop()
	return lapsed.Where(func(g *Grant) bool { return g.Stop().Equal(last) })
}

// Groups lists the iRODS groups of all together, sorted.
func (l List) Groups() []string {
	groups := []string{}
	for _, g := range l {
		groups = append(groups, g.Groups...)
	}
	slices.Sort(groups)
	return slices.Compact(groups)
}

// Given lists the groups that are not withheld.
func (l List) Given() []string {
	return l.Where(func(g *Grant) bool { return g.Withheld == "" }).Groups()
}

// Of returns those under a project that are not closed.
func (l List) Of(project string) List {
	return l.Where(func(g *Grant) bool { return g.Project == project && g.Closed == "" })
}

// End is the latest end of those that open the zone; nil if one has none.
func (l List) End() *time.Time {
	end := &time.Time{}
	for _, g := range l {
		if !g.GroupsOnly && Later(g.EndsAt, end) {
			end = g.EndsAt
		}
	}
	return end
}

// Later tells whether the end a comes after the end b. nil is never.
func Later(a, b *time.Time) bool {
	if b == nil {
		return false
	}
	return a == nil || a.After(*b)
}

// SameEnd tells whether two ends are the same.
func SameEnd(a, b *time.Time) bool { return !Later(a, b) && !Later(b, a) }

// Earliest returns the first of some ends.
func Earliest(ends ...*time.Time) (first *time.Time) {
	for _, end := range ends {
		if Later(first, end) {
			first = end
		}
	}
	return first
}

// Day writes an end as its last day.
func Day(end *time.Time) string {
	if end == nil {
		return "never"
	}
	return end.UTC().Format(time.DateOnly)
}
