package admin

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
	"github.com/rodsgate/rodsgate/broker/internal/record/order"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// Member is one of a project's people, as far as its managers may know them. Until the person has logged
// in or activated their account after the invitation, that is the same whether or not they had an account.
type Member struct {
	Name        string        `json:"name"`
	DisplayName string        `json:"display_name"`
	State       account.State `json:"state"`
	Reason      string        `json:"reason"`
	Sponsor     string        `json:"sponsor"`
	Since       time.Time     `json:"since"`
	EndsAt      *time.Time    `json:"ends_at"`
	LastLoginAt *time.Time    `json:"last_login_at"`
	// Withheld is what they must do before the project's groups are theirs.
	Withheld grant.Owed `json:"withheld,omitempty"`
	// InIRODS says that the zone's sync job has seen them in all of the project's groups.
	InIRODS bool `json:"in_irods"`
	// Obstacles say why they cannot reach the project's data.
	Obstacles   []string       `json:"obstacles"`
	Renewal     *grant.Renewal `json:"renewal,omitempty"`
	ConfirmedBy string         `json:"confirmed_by,omitempty"`
	// Unconfirmed says that the review which is under way needs an answer for them.
	Unconfirmed bool `json:"unconfirmed,omitempty"`
}

// facts are what is known of a project's people beside their accounts.
type facts struct {
	project *project.Project
	zone    zone.Zone
	now     time.Time
	orders  map[string]order.Status
	owed    map[int64][]string
	refused []int64 // the accounts whose mail is refused
}

func (s *Service) members(ctx context.Context, p *project.Project, among project.Among, q ProjectQuery, limit int) ([]Member, error) {
	members := []Member{}
	keys, err := project.People(ctx, s.Changes.DB, p.Name, among, strings.TrimSpace(q.Text), q.After, limit)
	if err != nil || len(keys) == 0 {
		return members, err
	}
	accounts, err := account.ByKeys(ctx, s.Changes.DB, keys)
	if err != nil {
		return nil, err
	}
	f, err := s.factsOf(ctx, p, accounts)
	if err != nil {
		return nil, err
	}
	for _, key := range keys {
		if a := accounts[key]; a != nil && len(a.Grants.Of(p.Name)) > 0 {
			members = append(members, f.member(a, among, s.Logins.PasswordIsDue(a)))
		}
	}
	return members, nil
}

func (s *Service) factsOf(ctx context.Context, p *project.Project, accounts map[string]*account.Account) (f facts, err error) {
	db := s.Changes.DB
	f = facts{project: p, now: s.Changes.Now()}
	var ids []int64
	for _, a := range accounts {
		ids = append(ids, a.ID)
	}
	f.zone, err = zone.Get(ctx, db, p.Zone)
	if err != nil {
		return f, err
	}
	f.orders, err = order.Statuses(ctx, db, p.ZoneID, slices.Collect(maps.Keys(accounts)))
	if err != nil {
		return f, err
	}
	f.owed, err = agreement.OwedZones(ctx, db, ids)
	if err != nil {
		return f, err
	}
	f.refused, err = account.WithMailRefused(ctx, db, ids)
	return f, err
}

func (f facts) member(a *account.Account, among project.Among, passwordDue bool) Member {
	grants := a.Grants.Of(f.project.Name)
	current := grants.Current(f.now)
	if waiting := grants.Where((*grant.Grant).Waiting); among == project.Asking && len(waiting) > 0 {
		current = waiting
	}
	g := current[0]
	m := Member{
		Name: a.Name, State: account.Invited, Reason: g.Reason(), Sponsor: g.Sponsor, Since: g.GivenAt, EndsAt: current.End(),
		Withheld: g.Withheld, Renewal: g.Renewal, ConfirmedBy: g.ConfirmedBy, Obstacles: []string{},
	}
	arrived := hasArrived(a, g)
	if arrived {
		m.State, m.DisplayName = account.Active, a.DisplayName
	}
	if last := a.In(g.Zone).LastLoginAt; last != nil && !last.Before(g.GivenAt) {
		m.LastLoginAt = last
	}
	switch {
	case g.Waiting():
		m.State = account.AwaitingApproval
	case !g.Live(f.now):
		m.State, m.Withheld = account.Expired, ""
	default:
		f.addObstacles(&m, a, g, arrived, passwordDue)
		since := f.project.ReviewSince
		m.Unconfirmed = since != nil && g.Source == grant.Project && g.ConfirmedAt.Before(*since)
	}
	return m
}

// hasArrived tells whether the person has made themselves known since a grant was given.
func hasArrived(a *account.Account, g *grant.Grant) bool {
	if g.Source == grant.Group || g.Origin != "" || a.Service {
		return true
	}
	seen := latest(a.ActivatedAt, a.LastLoginAt)
	return seen != nil && !seen.Before(g.GivenAt)
}

func (f facts) addObstacles(m *Member, a *account.Account, g *grant.Grant, arrived, passwordDue bool) {
	add := func(applies bool, words string) {
		if applies {
			m.Obstacles = append(m.Obstacles, words)
		}
	}
	suspendedSince := len(g.Pauses) > 0 && g.Pauses[len(g.Pauses)-1].From.After(g.GivenAt)
	if a.SuspendedIn(g.Zone) && (arrived || suspendedSince) {
		m.State = account.Suspended
		add(true, "An administrator has suspended them. The help desk can say more.")
	}
	add(slices.Contains(f.refused, a.ID), "Their mail server refuses our mail. Check the address.")
	add(!arrived, "They have not logged in since the invitation. If they lost it, resend it.")
	add(g.Withheld == grant.SecondFactor, "They get the project's groups once they turn on two-step verification.")
	add(g.Withheld == grant.Terms, "They get the project's groups once they accept its terms.")
	if arrived && !a.Service {
		owed := f.owed[a.ID]
		add(!a.HasWayIn(), "They have not chosen a password yet. Resend their invitation.")
		add(f.zone.RequireTOTP && !a.Enrolled, "The zone requires two-step verification, which they have not turned on.")
		add(slices.Contains(owed, "") || slices.Contains(owed, g.Zone), "They must accept the terms on their account page.")
		add(passwordDue, "They must change their password on their account page.")
	}
	status := f.orders[username.Key(a.Name)]
	m.InIRODS = g.Withheld == "" && status.Holds(g.Groups)
	if g.Withheld == "" && !m.InIRODS {
		add(true, irodsObstacle(status, a.In(g.Zone), g))
	}
}

// irodsObstacle passes on the sync job's words only if they speak of no other project's group.
func irodsObstacle(status order.Status, m *account.Membership, g *grant.Grant) string {
	if status.Problem == "" {
		return "iRODS does not have them in the groups yet. If that lasts more than a minute, tell the help desk."
	}
	foreign := slices.ContainsFunc(slices.Concat(m.All.Groups(), status.Added), func(group string) bool {
		return !slices.Contains(g.Groups, group) && strings.Contains(status.Problem, group)
	})
	if foreign {
		return "iRODS does not have them in the groups yet. Ask the help desk."
	}
	return "iRODS does not have them in the groups yet. Tell the help desk: " + status.Problem
}
