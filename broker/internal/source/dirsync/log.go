package dirsync

import (
	"context"
	"regexp"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
)

const (
	keepRuns  = 100
	keepNames = 100
)

// Report is what one run did, or would have done.
type Report struct {
	Authority string    `json:"authority"`
	At        time.Time `json:"at"`
	By        string    `json:"by"`
	DryRun    bool      `json:"dry_run"`
	Listed    int       `json:"listed"`
	Added     Names     `json:"added"`
	Updated   Names     `json:"updated"`
	Resumed   Names     `json:"resumed"`
	Suspended Names     `json:"suspended"`
	Renamed   Names     `json:"renamed"` // in the directory; the account keeps its name
	Skipped   Names     `json:"skipped"`
	Problem   string    `json:"problem,omitempty"`
	Warning   string    `json:"warning,omitempty"`
}

// Names counts accounts, and lists the first keepNames of them.
type Names struct {
	Count int      `json:"count"`
	First []string `json:"first,omitempty"`
}

func (n *Names) add(name string) {
	n.Count++
	if len(n.First) < keepNames {
		n.First = append(n.First, name)
	}
}

func save(ctx context.Context, q database.Querier, r Report) error {
	return database.Exec(ctx, q, `
		WITH dropped AS (DELETE FROM sync_runs WHERE id IN (SELECT id FROM sync_runs WHERE authority = $1 ORDER BY id DESC OFFSET $4))
		INSERT INTO sync_runs (authority, at, report) VALUES ($1, $2, $3)`, r.Authority, r.At, r, keepRuns-1)
}

func lastRun(ctx context.Context, q database.Querier, authority string) (time.Time, error) {
	return database.Value[time.Time](ctx, q,
		`SELECT at FROM sync_runs WHERE authority = $1 AND NOT (report->'dry_run')::boolean ORDER BY id DESC LIMIT 1`, authority)
}

// Log returns the latest reports, the newest first.
func Log(ctx context.Context, q database.Querier) ([]Report, error) {
	return database.Column[Report](ctx, q, `SELECT report FROM sync_runs ORDER BY id DESC LIMIT $1`, keepRuns)
}

// Erase puts an alias in place of a user name in the reports.
func Erase(ctx context.Context, q database.Querier, name, alias string) error {
	return database.Exec(ctx, q, `
		UPDATE sync_runs SET report = regexp_replace(report::text, $1, '\1' || $2 || '\2', 'gi')::jsonb WHERE report::text ~* $1`,
		`("|: now )`+regexp.QuoteMeta(name)+`("[^:]|: )`, alias)
}
