// Package yoda imports accounts from the database of Yoda's External User Service
// (EUS), called "the source" here.
//
// The source is streamed into temporary tables and compared there with earlier imports,
// so that an import's memory does not grow with the source.
package yoda

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/source"
)

// Importer holds what an import depends on.
type Importer struct{ *membership.Service }

// Options describe one import.
type Options struct {
	From     string         // the source's connection string
	Timezone *time.Location // in which the source wrote its times
	GrantAll []string       // zones that every imported account gets
	DryRun   bool
	By       audit.Actor
	Progress func(string)
}

// Report is what an import did, or would do.
type Report struct {
	DryRun      bool     `json:"dry_run"`
	Read        int      `json:"read"`
	Accounts    int64    `json:"accounts_added"`
	Passwords   int64    `json:"passwords_set"`
	Memberships int64    `json:"memberships_added"`
	Links       int64    `json:"links_added"`
	Zones       []string `json:"zones_added"`

	// Users that were not imported.
	Collisions []string `json:"names_that_collide"`
	Unholdable []string `json:"names_irods_cannot_hold"`
	Taken      []string `json:"names_taken_here"`
	// Imported, but worth a look.
	NoAddresses []string `json:"names_that_are_no_addresses"`
	NotLocal    []string `json:"names_internal_or_upstream"`
	BadHashes   []string `json:"unreadable_passwords"`
	KeptOwn     []string `json:"passwords_kept_as_set_here"`
	Gone        []string `json:"gone_from_the_source"`
	LostZones   []string `json:"zones_lost_in_the_source"` // as "name in zone"
	Reinvited   []string `json:"invited_anew_in_the_source"`
	Renamed     []string `json:"renamed_in_the_source"` // as "name is now name"
	RenamedHere []string `json:"renamed_here"`          // those of Renamed whose account has followed
	Removed     []string `json:"removed_here"`
	Zoneless    []string `json:"in_no_zone"`
	// MaybeMissing counts, for each zone, the imported accounts that are not members of
	// it. The EUS let every account log in to every zone.
	MaybeMissing map[string]int `json:"memberships_maybe_missing"`
}

// Import copies what has not been copied before. It only reads the source. If it is
// interrupted, what it has copied stays, and a second import copies the rest.
func (im *Importer) Import(ctx context.Context, o Options) (Report, error) {
	report := Report{DryRun: o.DryRun, MaybeMissing: map[string]int{}}
	// In JSON, these are [] and never null.
	report.KeptOwn, report.Removed, report.RenamedHere, report.Zoneless = []string{}, []string{}, []string{}, []string{}
	// This transaction holds the temporary tables, and no account.
	tx, err := im.Changes.DB.Begin(ctx)
	if err != nil {
		return report, err
	}
	defer func() { _ = tx.Rollback(ctx) }()
	// Only one import runs at a time.
	if err := database.Exec(ctx, tx, `SELECT pg_advisory_xact_lock(hashtext('rodsgate'), hashtext('import'))`); err != nil {
		return report, err
	}
	if err := im.stage(ctx, tx, o, &report); err != nil {
		return report, fmt.Errorf("%w\nNothing was imported", err)
	}
	o.Progress("merging")
	m := &merger{
		Options: o, Memberships: im.Service, tx: tx, report: &report, run: source.Run{Changes: im.Changes, By: o.By, DryRun: o.DryRun},
		args: pgx.NamedArgs{"now": im.Changes.Now(), "actor": o.By.Name, "all": database.List(o.GrantAll)},
	}
	if err := m.merge(ctx); err != nil || o.DryRun {
		return report, err
	}
	if err := m.remember(ctx); err != nil {
		return report, err
	}
	return report, tx.Commit(ctx)
}

// merger is an import whose source has been staged.
type merger struct {
	Options
	Memberships *membership.Service
	tx          pgx.Tx
	run         source.Run
	args        pgx.NamedArgs
	report      *Report
}

func (m *merger) exec(ctx context.Context, statements ...string) error {
	for _, sql := range statements {
		if err := database.Exec(ctx, m.tx, sql, m.args); err != nil {
			return err
		}
	}
	return nil
}

func (m *merger) names(ctx context.Context, sql string) ([]string, error) {
	return database.Column[string](ctx, m.tx, sql, m.args)
}

func (m *merger) merge(ctx context.Context) error {
	if err := m.match(ctx); err != nil {
		return err
	}
	if err := m.compare(ctx); err != nil {
		return err
	}
	zones, err := m.ensureZones(ctx)
	if err != nil {
		return fmt.Errorf("%w\nNothing was imported", err)
	}
	err = m.exec(ctx, `
		INSERT INTO eus_zones SELECT u.source_id, g.zone, @actor::text, @now::timestamptz, true
		FROM eus_users u, (SELECT DISTINCT unnest(@all::text[]) AS zone) g
		WHERE NOT EXISTS (SELECT FROM eus_zones z WHERE z.source_id = u.source_id AND z.zone = g.zone)`,
		`CREATE INDEX ON eus_zones (source_id)`, `CREATE INDEX ON eus_users (source_id)`, `ANALYZE eus_zones`)
	if err != nil {
		return err
	}
	if err := m.followRenames(ctx); err != nil {
		return err
	}
	if err := m.mergeAll(ctx, zones); err != nil {
		return err
	}
	for _, names := range [][]string{m.report.Removed, m.report.KeptOwn, m.report.Zoneless} {
		slices.SortFunc(names, func(a, b string) int { return strings.Compare(username.Key(a), username.Key(b)) })
	}
	return nil
}
