package account

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
)

// Membership is an account's place in one zone. Apart from what logins leave
// behind, it is a view of the account's grants there: change those, and call Refresh.
type Membership struct {
	Zone string
	// Spellings of the name that logged in; to iRODS each is another user.
	Spellings   []string
	LastLoginAt *time.Time
	// ZoneChecks says that a client of the zone is granted to check passwords itself.
	ZoneChecks bool

	// All are the grants in the zone, and Current those that the fields below speak of.
	All, Current     grant.List
	Open             bool // as far as ends had been carried out when the view was made
	InvitedBy        string
	InvitedAt        time.Time
	Admitted         bool // came in through an authority, uninvited
	AwaitingApproval bool
	EndsAt           *time.Time
	Groups           []string // in iRODS, but for those of rules and projects
	// Grants are the iRODS groups that each authority's rules give here. An
	// authority that is listed grants the zone, perhaps with no group.
	Grants map[string][]string
	ByRule bool // the membership rests on those rules alone
}

// Ended tells whether the membership's last day has passed.
func (m *Membership) Ended(now time.Time) bool { return m.EndsAt != nil && !now.Before(*m.EndsAt) }

// AllGroups lists the iRODS groups that all grants together give.
func (m *Membership) AllGroups() []string { return m.Current.Given() }

// At returns the view at a time.
func (m *Membership) At(now time.Time) *Membership {
	view := &Membership{Zone: m.Zone, Spellings: m.Spellings, LastLoginAt: m.LastLoginAt, ZoneChecks: m.ZoneChecks, All: m.All}
	view.Current = m.All.Current(now)
	view.Open = m.All.Open(now)
	view.EndsAt = view.Current.End()
	view.AwaitingApproval = !view.Open && slices.ContainsFunc(m.All, (*grant.Grant).Waiting)
	view.Groups = view.Current.Where(func(g *grant.Grant) bool { return g.Source != grant.Group && g.Project == "" }).Groups()
	view.describeReasons()
	return view
}

func (m *Membership) describeReasons() {
	opening := m.Current.Where(func(g *grant.Grant) bool { return !g.GroupsOnly })
	invitations := opening.Where(func(g *grant.Grant) bool { return g.Invited() || g.Source == grant.Project })
	rules := opening.Where(func(g *grant.Grant) bool { return g.Source == grant.Group })
	m.Admitted = len(invitations) == 0
	m.ByRule = len(rules) > 0 && len(rules) == len(opening)
	if first := slices.Concat(invitations, opening); len(first) > 0 {
		m.InvitedBy = cmp.Or(first[0].Sponsor, first[0].Authority)
		m.InvitedAt = first[0].GivenAt
	}
	for _, g := range rules {
		if m.Grants == nil {
			m.Grants = map[string][]string{}
		}
		m.Grants[g.Authority] = rules.Where(func(other *grant.Grant) bool { return other.Authority == g.Authority }).Given()
	}
}

// Refresh makes Memberships the view of Grants at a time. A zone in which no grant is left drops out.
func (a *Account) Refresh(now time.Time) {
	var zones []string
	for _, g := range a.Grants {
		if g.Closed == "" && !g.GroupsOnly {
			zones = append(zones, g.Zone)
		}
	}
	slices.Sort(zones)
	var views []Membership
	for _, zone := range slices.Compact(zones) {
		m := Membership{Zone: zone}
		if known := a.In(zone); known != nil {
			m = *known
		}
		m.All = a.Grants.In(zone)
		views = append(views, *m.At(now))
	}
	a.Memberships = views
}

// In returns the membership of a zone, or nil. The account may be nil.
func (a *Account) In(zone string) *Membership {
	if a == nil {
		return nil
	}
	for i := range a.Memberships {
		if a.Memberships[i].Zone == zone {
			return &a.Memberships[i]
		}
	}
	return nil
}

// Zones lists the zones of all memberships, whatever their state.
func (a *Account) Zones() []string {
	zones := make([]string, len(a.Memberships))
	for i, m := range a.Memberships {
		zones[i] = m.Zone
	}
	return zones
}

// LastDayIn returns the end that an administrator has set in a zone, or nil.
func (a *Account) LastDayIn(zone string) *time.Time {
	if end, set := a.LastDays[zone]; set {
		return &end
	}
	return nil
}

// SetLastDayIn sets that end, or takes it away.
func (a *Account) SetLastDayIn(zone string, end *time.Time) {
	if end == nil {
		delete(a.LastDays, zone)
		return
	}
	if a.LastDays == nil {
		a.LastDays = map[string]time.Time{}
	}
	a.LastDays[zone] = *end
}

// ForgetLastDays drops the last days that were set in a zone, so that a later zone of its name inherits none.
func ForgetLastDays(ctx context.Context, q database.Querier, zone string) error {
	return database.Exec(ctx, q, `UPDATE accounts SET last_days = last_days - $1::text WHERE last_days ? $1`, zone)
}

// TermsScopes lists the zones and projects whose terms concern the account.
func (a *Account) TermsScopes() []string {
	scopes := a.Zones()
	for _, g := range a.Grants {
		if g.Project != "" && g.Closed == "" && g.EndedAt == nil {
			scopes = append(scopes, project.Scope(g.Project))
		}
	}
	return scopes
}
