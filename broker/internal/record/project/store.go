package project

import (
	"context"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

const selectProjects = `
	SELECT name, coalesce((SELECT z.name FROM zones z WHERE z.id = zone_id), ''), zone_id, title, groups, ends_at, max_stay_seconds,
		review_seconds, require_totp, created_at, closed_at, revision, applied, orphaned_at,
		reviewed_at, review_since, review_asked_at, review_asks
	FROM projects `

// Hold is how long what was read of a project must stay true.
type Hold string

// The holds. Each lasts until the transaction ends.
const (
	Unheld Hold = ""
	// ForMember keeps the policy as it is, while a grant is made under it.
	ForMember Hold = " FOR KEY SHARE"
	// ForState has the changes to a project's managers and reviews take turns.
	ForState Hold = " FOR NO KEY UPDATE"
	// ForPolicy waits for the grants that are being made under the old policy.
	ForPolicy Hold = " FOR UPDATE"
)

// Get returns a project, or a fault if there is none.
func Get(ctx context.Context, q database.Querier, name string, hold Hold) (*Project, error) {
	if CheckName(name) != nil {
		return nil, NotFound(name)
	}
	p, err := database.Row[Project](ctx, q, selectProjects+`WHERE name = $1`+string(hold), name)
	if err == nil && p == nil {
		return nil, NotFound(name)
	}
	return p, err
}

// Named returns those of some projects that exist, by name.
func Named(ctx context.Context, q database.Querier, names []string) ([]Project, error) {
	return database.Rows[Project](ctx, q, selectProjects+`WHERE name = ANY ($1) ORDER BY name`, database.List(names))
}

// Filter selects projects. Its zero value selects none.
type Filter struct {
	All          bool
	Zones, Names []string // either will do
	Text, After  string
	Limit        int
}

// List returns a page of projects, by name.
func List(ctx context.Context, q database.Querier, f Filter) ([]Project, error) {
	var w database.Where
	if !f.All {
		w.And(`name = ANY (` + w.Arg(database.List(f.Names)) + `)
			OR zone_id = ANY (ARRAY(SELECT id FROM zones WHERE name = ANY (` + w.Arg(database.List(f.Zones)) + `)))`)
	}
	if f.Text != "" {
		w.And(`strpos(search_form(name COLLATE "default" || ' ' || title), search_form(` + w.Arg(f.Text) + `)) > 0`)
	}
	w.And(`name > ` + w.Arg(f.After))
	return database.Rows[Project](ctx, q, selectProjects+`WHERE `+w.SQL()+` ORDER BY name LIMIT `+w.Arg(f.Limit), w.Args()...)
}

// WithGroups returns the open projects of a zone that have any of some groups.
func WithGroups(ctx context.Context, q database.Querier, zone string, groups []string) ([]Project, error) {
	return database.Rows[Project](ctx, q,
		selectProjects+`WHERE zone = $1 AND groups && $2 AND closed_at IS NULL ORDER BY name`, zone, database.List(groups))
}

// OpenIn returns the name of an open project in a zone, or "".
func OpenIn(ctx context.Context, q database.Querier, zone string) (string, error) {
	return database.Value[string](ctx, q, `SELECT name FROM projects WHERE zone = $1 AND closed_at IS NULL ORDER BY name LIMIT 1`, zone)
}

// Create stores a new project, short of its policy.
func Create(ctx context.Context, q database.Querier, name string, z zone.Zone, now time.Time) error {
	made, err := database.Changed(ctx, q, `
		INSERT INTO projects (name, zone, zone_id, title, groups, max_stay_seconds, review_seconds, require_totp, created_at, reviewed_at)
		VALUES ($1, $2, $3, $4, '{}', 0, 0, false, $5, $5) ON CONFLICT DO NOTHING`, name, z.Name, z.ID, name, now)
	if err == nil && !made {
		return fault.New(fault.Conflict, "the name %s is taken by another project, which may be closed; choose another", name)
	}
	return err
}

// Save stores a project that is held.
func Save(ctx context.Context, q database.Querier, p *Project) error {
	return database.Exec(ctx, q, `
		UPDATE projects SET title = $2, groups = $3, ends_at = $4, max_stay_seconds = $5, review_seconds = $6, require_totp = $7,
			closed_at = $8, revision = $9, orphaned_at = $10, reviewed_at = $11, review_since = $12, review_asked_at = $13,
				review_asks = $14
		WHERE name = $1`,
		p.Name, p.Title, database.List(p.Groups), p.EndsAt, p.MaxStaySeconds, p.ReviewSeconds, p.RequireTOTP,
		p.ClosedAt, p.Revision, p.OrphanedAt, p.ReviewedAt, p.ReviewSince, p.ReviewAskedAt, p.ReviewAsks)
}

// Revise notes that a project's terms have changed.
func Revise(ctx context.Context, q database.Querier, name string) error {
	if _, err := Get(ctx, q, name, ForPolicy); err != nil {
		return err
	}
	return database.Exec(ctx, q, `UPDATE projects SET revision = revision + 1 WHERE name = $1`, name)
}

// Unapplied returns the projects whose grants may not all follow their policy yet.
func Unapplied(ctx context.Context, q database.Querier) ([]Project, error) {
	return database.Rows[Project](ctx, q, selectProjects+`WHERE applied < revision ORDER BY name`)
}

// NoteApplied records that all grants follow a revision.
func NoteApplied(ctx context.Context, q database.Querier, p *Project) error {
	return database.Exec(ctx, q, `UPDATE projects SET applied = greatest(applied, $2) WHERE name = $1`, p.Name, p.Revision)
}

// Reviewed lists the open projects whose review is due or under way.
func Reviewed(ctx context.Context, q database.Querier, now time.Time) ([]string, error) {
	return database.Column[string](ctx, q, `
		SELECT name FROM projects WHERE closed_at IS NULL AND review_seconds > 0
			AND reviewed_at + review_seconds * interval '1 second' <= $1 ORDER BY name`, now)
}

// managed is SQL that holds if the project p has a manager who is not suspended.
const managed = `EXISTS (SELECT FROM accounts a WHERE a.manages <> '{}' AND a.manages @> ARRAY[p.name COLLATE "default"]
	AND a.suspended_by = '' AND p.zone <> ALL (a.suspended_zones))`

// ManagersChanged lists the open projects that have lost their last manager, or have one again.
func ManagersChanged(ctx context.Context, q database.Querier) ([]string, error) {
	return database.Column[string](ctx, q, `SELECT name FROM projects p WHERE closed_at IS NULL AND (orphaned_at IS NULL) <> `+managed)
}

// Orphans returns the open projects that are known to have no manager.
func Orphans(ctx context.Context, q database.Querier) ([]Project, error) {
	return database.Rows[Project](ctx, q, selectProjects+`p WHERE closed_at IS NULL AND orphaned_at IS NOT NULL AND NOT `+managed+`
		ORDER BY name`)
}
