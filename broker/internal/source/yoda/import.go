// Package yoda imports accounts from the database of Yoda's External User Service
// (EUS), called "the source" here.
//
// The source is streamed into temporary tables and merged there with a few statements,
// so an import is one transaction and its memory does not grow with the source. That
// is why this package writes other packages' tables.
package yoda

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// Importer holds what an import depends on.
type Importer struct {
	DB          *pgxpool.Pool
	Authorities *authority.Set
	Lifetimes   config.Lifetimes
	Now         func() time.Time
}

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
	Removed     []string `json:"removed_here"`
	Zoneless    []string `json:"in_no_zone"`
	// MaybeMissing counts, for each zone, the imported accounts that are not members of
	// it. The EUS let every account log in to every zone.
	MaybeMissing map[string]int `json:"memberships_maybe_missing"`
}

// Import copies what has not been copied before. It only reads the source.
func (im *Importer) Import(ctx context.Context, o Options) (Report, error) {
	report := Report{DryRun: o.DryRun}
	tx, err := im.DB.Begin(ctx)
	if err != nil {
		return report, err
	}
	defer func() { _ = tx.Rollback(ctx) }()
	// Only one import runs at a time.
	if err := database.Exec(ctx, tx, `SELECT pg_advisory_xact_lock(hashtext('rodsgate'), hashtext('import'))`); err != nil {
		return report, err
	}
	if err := im.stage(ctx, tx, o, &report); err != nil {
		return report, err
	}
	o.Progress("merging")
	m := merger{ctx: ctx, tx: tx, args: pgx.NamedArgs{"now": im.Now(), "actor": o.By.Name, "door": o.By.Door, "all": database.List(o.GrantAll)}}
	report.Collisions = m.names(dropCollisions)
	m.match(&report)
	for _, name := range m.names(zonesNamed) {
		created, err := zone.Ensure(ctx, tx, name)
		if err != nil {
			return report, fmt.Errorf("a zone in the source: %w", err)
		}
		if created {
			report.Zones = append(report.Zones, name)
			event := audit.Event{At: im.Now(), Zone: name, Door: o.By.Door, Actor: o.By.Name, Action: "create-zone", Detail: "from Yoda"}
			if err := audit.Record(ctx, tx, event); err != nil {
				return report, err
			}
		}
	}
	for _, name := range o.GrantAll {
		if _, err := zone.Get(ctx, tx, name); err != nil && m.err == nil {
			return report, err
		}
	}
	m.merge(&report)
	if m.err != nil || o.DryRun {
		return report, m.err
	}
	return report, tx.Commit(ctx)
}
