package admin

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
)

// AccessQuery asks who has or had access. The tags name the parameters of the API and the pages.
type AccessQuery struct {
	Group   string `query:"group"`
	Project string `query:"project"`
	Zone    string `query:"zone"`
	On      string `query:"on"` // a day in UTC; empty for this moment
}

// Access is a grant that gave access at the time in question.
type Access struct {
	ID   int64  `json:"id"`
	User string `json:"user"`
	// Deleted says that the account is gone. User is then its last name or, if it was erased, its alias.
	Deleted bool   `json:"deleted"`
	Zone    string `json:"zone"`
	// Groups is empty if they were withheld all that time.
	Groups   []string      `json:"groups"`
	Source   grant.Source  `json:"source"`
	Project  string        `json:"project"`
	Reason   string        `json:"reason"`
	Sponsor  string        `json:"sponsor"`
	Approver string        `json:"approver"`
	StartsAt *time.Time    `json:"starts_at"`
	EndsAt   *time.Time    `json:"ends_at"` // when it really ended, or else its last day
	Pauses   []grant.Pause `json:"pauses"`
}

// Access calls visit with every grant that a query selects, some at a time, and at least once.
// A report that fits one call is in the order of the user names.
func (s *Service) Access(ctx context.Context, caller Caller, q AccessQuery, visit func([]Access) error) error {
	selection, err := s.selectGrants(ctx, caller, q)
	if err != nil {
		return err
	}
	var after grant.Entry
	// A web page needs only the first batch. The later ones are larger, as each may go over all of a group's grants.
	for size := MaxPage; ; size = 10 * MaxPage {
		entries, err := grant.Entries(ctx, s.Changes.DB, selection, after, size)
		if err != nil {
			return err
		}
		found, last := accessOf(entries, selection), len(entries) < size
		if last && after.ID == 0 {
			slices.SortStableFunc(found, func(a, b Access) int { return strings.Compare(username.Key(a.User), username.Key(b.User)) })
		}
		if err := visit(found); err != nil {
			return err
		}
		if last {
			return nil
		}
		after = entries[len(entries)-1]
	}
}

// accessOf leaves out the grants that were paused for the whole period.
func accessOf(entries []grant.Entry, s grant.Selection) []Access {
	aboutGroups := s.Group != "" || s.Project != ""
	found := make([]Access, 0, len(entries))
	for _, e := range entries {
		if !e.LetIn(s.Period) {
			continue
		}
		withheld := !e.GaveGroups(s.Period)
		if withheld && aboutGroups {
			continue
		}
		one := Access{
			ID: e.ID, User: e.Holder, Deleted: e.Gone, Zone: e.Zone, Groups: database.List(e.Groups),
			Source: e.Source, Project: e.Project, Reason: e.Reason(), Sponsor: e.Sponsor, Approver: e.Approver,
			StartsAt: e.StartsAt, EndsAt: e.StopsAt(), Pauses: database.List(e.Pauses),
		}
		if withheld {
			one.Groups = []string{}
		}
		found = append(found, one)
	}
	return found
}

// selectGrants checks a query, and confines it to the caller's zones or to a project that they manage.
func (s *Service) selectGrants(ctx context.Context, caller Caller, q AccessQuery) (grant.Selection, error) {
	if err := checkTerms(q.Group, q.Project, q.Zone, q.On); err != nil {
		return grant.Selection{}, err
	}
	period, err := parsePeriod(strings.TrimSpace(q.On), s.Changes.Now())
	if err != nil {
		return grant.Selection{}, err
	}
	selection := grant.Selection{Period: period, Group: strings.TrimSpace(q.Group), Project: strings.TrimSpace(q.Project), Zone: q.Zone}
	if slices.Contains(caller.Projects, selection.Project) {
		return selection, nil
	}
	if !caller.Site && len(caller.Zones) == 0 {
		return grant.Selection{}, fault.New(fault.Forbidden, "name a project that you manage")
	}
	if _, err := s.scope(ctx, caller, q.Zone); err != nil {
		return grant.Selection{}, err
	}
	selection.ZoneIDs, err = s.zoneIDs(ctx, caller)
	if err != nil {
		return grant.Selection{}, err
	}
	return selection, s.checkProject(ctx, caller, selection.Project)
}

// zoneIDs is nil for the whole site. Going by IDs keeps an earlier zone of the same name from a zone's readers.
func (s *Service) zoneIDs(ctx context.Context, caller Caller) ([]int64, error) {
	if caller.Site {
		return nil, nil
	}
	zones, err := s.Zones(ctx, caller)
	ids := []int64{}
	for _, z := range zones {
		ids = append(ids, z.ID)
	}
	return ids, err
}

// checkProject refuses a mistyped project, which would answer "who has access?" with "nobody".
func (s *Service) checkProject(ctx context.Context, caller Caller, name string) error {
	if name == "" {
		return nil
	}
	zone, err := database.Value[string](ctx, s.Changes.DB, `SELECT zone FROM projects WHERE name = $1`, name)
	if err != nil {
		return err
	}
	if zone == "" || !caller.Governs(zone) {
		return fault.New(fault.NotFound, "there is no project %.80q", name)
	}
	return nil
}

// HasProjects tells whether any of the caller's zones has a project, or has had one.
func (s *Service) HasProjects(ctx context.Context, caller Caller) (bool, error) {
	return database.Value[bool](ctx, s.Changes.DB,
		`SELECT EXISTS (SELECT FROM projects WHERE $1 OR zone = ANY ($2))`, caller.Site, database.List(caller.Zones))
}

func parsePeriod(day string, now time.Time) (grant.Period, error) {
	if day == "" {
		moment := now.Truncate(time.Microsecond) // the finest that the database holds
		return grant.Period{From: moment, Until: moment.Add(time.Microsecond)}, nil
	}
	start, err := time.Parse(time.DateOnly, day)
	if err != nil {
		return grant.Period{}, fault.New(fault.Invalid, "%.40q is not a day; write it like 2030-03-03", day)
	}
	return grant.Period{From: start, Until: start.AddDate(0, 0, 1)}, nil
}

// AccessNotes says, in sentences, what a report cannot tell.
func (s *Service) AccessNotes(ctx context.Context, caller Caller, q AccessQuery) ([]string, error) {
	selection, err := s.selectGrants(ctx, caller, q)
	if err != nil {
		return nil, err
	}
	since, err := grant.WholeSince(ctx, s.Changes.DB)
	if err != nil {
		return nil, err
	}
	notes := []string{wholeness(since, selection.Period), "It covers only what rodsgate gave, and nothing that was set in iRODS itself."}
	if selection.Period.From.After(s.Changes.Now()) {
		notes = append(notes, "That day is yet to come, so this is what would hold if nothing changed.")
	}
	if selection.Group == "" {
		return notes, nil
	}
	known, err := grant.EverSelected(ctx, s.Changes.DB, selection)
	if err != nil {
		return nil, err
	}
	if !known {
		notes = append(notes, "No grant on record names this group. Check its spelling and its capitals.")
	}
	return notes, nil
}

func wholeness(since *time.Time, p grant.Period) string {
	if since == nil {
		return "The record is whole since this site was set up."
	}
	from := since.UTC().Format("2006-01-02 15:04 UTC")
	if p.From.Before(*since) {
		return "The record is whole only from " + from + ". For this day it may lack people, or show groups that they got later."
	}
	return "The record is whole from " + from + "."
}
