package admin

import (
	"context"
	"strconv"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/oversight"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
)

// Project is a project as its managers see it.
type Project struct {
	Name        string     `json:"name"`
	Title       string     `json:"title"`
	Zone        string     `json:"zone"`
	Groups      []string   `json:"groups"`
	EndsAt      *time.Time `json:"ends_at"`
	MaxStay     string     `json:"max_stay"`
	Review      string     `json:"review"`
	RequireTOTP bool       `json:"require_totp"`
	ClosedAt    *time.Time `json:"closed_at"`
	// ReviewEndsAt is set while a review is under way.
	ReviewEndsAt *time.Time `json:"review_ends_at"`
	Orphaned     bool       `json:"orphaned"` // it has no manager
	project.Counts
}

func projectView(p *project.Project, counts project.Counts) Project {
	view := Project{
		Name: p.Name, Title: p.Title, Zone: p.Zone, Groups: p.Groups, EndsAt: p.EndsAt, MaxStay: spanText(p.MaxStay()),
		Review: spanText(p.Review()), RequireTOTP: p.RequireTOTP, ClosedAt: p.ClosedAt, Counts: counts,
	}
	if p.ClosedAt != nil {
		return view
	}
	view.Orphaned = p.OrphanedAt != nil
	if p.ReviewAskedAt != nil {
		view.ReviewEndsAt = new(oversight.ReviewEnds(p))
	}
	return view
}

// ProjectQuery selects projects, or a project's people, by a part of their name.
type ProjectQuery struct {
	Text  string `query:"q"`
	After string `query:"after"`
	Limit int    `query:"limit"`
}

func (q ProjectQuery) size() (int, error) {
	if err := checkTerms(q.Text, q.After); err != nil {
		return 0, err
	}
	return pageSize(q.Limit)
}

// Projects returns one page of the caller's projects, and the After of the next if there is one.
func (s *Service) Projects(ctx context.Context, caller Caller, q ProjectQuery) (views []Project, next string, err error) {
	size, err := q.size()
	if err != nil {
		return nil, "", err
	}
	found, err := project.List(ctx, s.Changes.DB, project.Filter{
		All: caller.Site, Zones: caller.Zones, Names: caller.Projects, Text: strings.TrimSpace(q.Text), After: q.After, Limit: size + 1,
	})
	if err != nil {
		return nil, "", err
	}
	if len(found) > size {
		found, next = found[:size], found[size-1].Name
	}
	names := make([]string, len(found))
	for i, p := range found {
		names[i] = p.Name
	}
	counts, err := project.Count(ctx, s.Changes.DB, names, s.Changes.Now())
	views = []Project{}
	for _, p := range found {
		views = append(views, projectView(&p, counts[p.Name]))
	}
	return views, next, err
}

// ProjectDetails is a project with one page of its people.
type ProjectDetails struct {
	Project
	Managers []string       `json:"managers"`
	Links    []project.Link `json:"links"`
	// LatestDay is the latest last day that the policy allows now.
	LatestDay *time.Time `json:"latest_day"`
	Asking    []Member   `json:"asking"` // to join, or for more time
	People    []Member   `json:"people"`
	Next      string     `json:"next,omitempty"` // the After of the next page of People
	// Administers says that the caller may change the groups, widen the policy and close the project.
	Administers bool `json:"-"`
}

// ShowProject returns one of the caller's projects.
func (s *Service) ShowProject(ctx context.Context, caller Caller, name string, q ProjectQuery) (d ProjectDetails, err error) {
	p, err := s.ownProject(ctx, caller, name)
	if err != nil {
		return d, err
	}
	size, err := q.size()
	if err != nil {
		return d, err
	}
	d, err = s.projectDetails(ctx, p)
	if err != nil {
		return d, err
	}
	d.Administers = caller.Administers(p.Zone)
	d.People, err = s.members(ctx, p, project.Members, q, size+1)
	if err != nil {
		return d, err
	}
	if len(d.People) > size {
		d.People, d.Next = d.People[:size], d.People[size-1].Name
	}
	d.Asking = []Member{}
	if d.Counts.Asking > 0 {
		d.Asking, err = s.members(ctx, p, project.Asking, ProjectQuery{}, MaxSelection)
	}
	return d, err
}

func (s *Service) projectDetails(ctx context.Context, p *project.Project) (ProjectDetails, error) {
	db, now := s.Changes.DB, s.Changes.Now()
	counts, err := project.Count(ctx, db, []string{p.Name}, now)
	if err != nil {
		return ProjectDetails{}, err
	}
	d := ProjectDetails{Project: projectView(p, counts[p.Name]), LatestDay: p.Bound(now), Managers: []string{}, Links: []project.Link{}}
	managers, err := account.Managers(ctx, db, p.Name)
	if err != nil {
		return d, err
	}
	d.Orphaned = p.ClosedAt == nil
	for _, a := range managers {
		d.Managers = append(d.Managers, a.Name)
		d.Orphaned = d.Orphaned && a.SuspendedIn(p.Zone)
	}
	if p.ClosedAt != nil {
		return d, nil
	}
	links, err := project.Links(ctx, db, p.Name, now)
	for _, l := range links {
		if err := s.fillURL(&l); err != nil {
			return d, err
		}
		d.Links = append(d.Links, l)
	}
	return d, err
}

// ProjectHistory returns one page of what happened in a project, the latest first, and the After of the next.
func (s *Service) ProjectHistory(ctx context.Context, caller Caller, name string, after int64) ([]audit.Event, string, error) {
	if _, err := s.ownProject(ctx, caller, name); err != nil {
		return nil, "", err
	}
	events, err := audit.Search(ctx, s.Changes.DB, audit.Filter{Project: name, Before: after, Limit: defaultPage + 1})
	if len(events) <= defaultPage {
		return events, "", err
	}
	return events[:defaultPage], strconv.FormatInt(events[defaultPage-1].ID, 10), err
}

// ReviewInWords is Review for a sentence.
func (p Project) ReviewInWords() string { return strings.Replace(p.Review, "d", " days", 1) }
