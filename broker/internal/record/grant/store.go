package grant

import (
	"context"
	"reflect"
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
)

// Columns are those of the grant g, in the order of Grant's fields.
const Columns = `g.id, g.zone, g.source, g.authority, g.origin, g.groups, g.groups_only, g.sponsor::text, g.sponsor_id, g.approver::text,
	g.given_at, g.starts_at, g.ends_at, g.ended_at, g.confirmed_at, g.warned, g.pauses, g.closed,
	g.project::text, g.withheld, g.confirmed_by::text, g.renewal`

const (
	written = `source, authority, origin, groups, groups_only, sponsor, sponsor_id, approver,
		given_at, starts_at, ends_at, ended_at, confirmed_at, warned, pauses, closed, project, withheld, confirmed_by, renewal`
	values = `$3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17, $18, $19, $20, $21, $22`
)

func (g *Grant) values() []any {
	var pauses any
	if len(g.Pauses) > 0 {
		pauses = g.Pauses
	}
	return []any{
		g.Source, g.Authority, g.Origin, database.List(g.Groups), g.GroupsOnly, g.Sponsor, g.SponsorID, g.Approver,
		g.GivenAt, g.StartsAt, g.EndsAt, g.EndedAt, g.ConfirmedAt, g.Warned, pauses, g.Closed,
		g.Project, g.Withheld, g.ConfirmedBy, g.Renewal,
	}
}

// Save stores what a change has made of a locked account's grants.
func Save(ctx context.Context, q database.Querier, accountID int64, before, after List) error {
	for _, g := range after {
		i := slices.IndexFunc(before, func(old *Grant) bool { return old.ID == g.ID })
		if i >= 0 && reflect.DeepEqual(before[i], g) {
			continue
		}
		if err := save(ctx, q, accountID, g); err != nil {
			return err
		}
	}
	return nil
}

func save(ctx context.Context, q database.Querier, accountID int64, g *Grant) error {
	if g.ID == 0 {
		return database.Exec(ctx, q, `
			INSERT INTO grants (account_id, zone, zone_id, `+written+`)
			VALUES ($1, $2, (SELECT id FROM zones WHERE name = $2), `+values+`)`,
			append([]any{accountID, g.Zone}, g.values()...)...)
	}
	return database.Exec(ctx, q, `UPDATE grants SET (`+written+`) = (`+values+`) WHERE account_id = $1 AND id = $2`,
		append([]any{accountID, g.ID}, g.values()...)...)
}

// KeepName notes what to call the holder of the grants of accounts that are gone.
func KeepName(ctx context.Context, q database.Querier, accountIDs []int64, name string) error {
	return database.Exec(ctx, q, `UPDATE grants SET former_name = $2, origin = '', renewal = NULL WHERE account_id = ANY ($1)`,
		accountIDs, name)
}

// RenameGiver puts another name wherever grants name a person as their sponsor or approver.
func RenameGiver(ctx context.Context, q database.Querier, keys []string, name string) error {
	return database.Exec(ctx, q, `
		UPDATE grants SET
			sponsor = CASE WHEN lower(sponsor) = ANY ($1) THEN $2 ELSE sponsor END,
			approver = CASE WHEN lower(approver) = ANY ($1) THEN $2 ELSE approver END,
			confirmed_by = CASE WHEN lower(confirmed_by) = ANY ($1) THEN $2 ELSE confirmed_by END
		WHERE lower(sponsor) = ANY ($1) OR lower(approver) = ANY ($1) OR lower(confirmed_by) = ANY ($1)`, keys, name)
}

const running = `g.ended_at IS NULL AND g.ends_at IS NOT NULL AND g.starts_at IS NOT NULL`

// Due lists the users with a grant whose last day has passed, and whose end is yet to be carried out.
func Due(ctx context.Context, q database.Querier, now time.Time) ([]string, error) {
	return database.Column[string](ctx, q, `
		SELECT DISTINCT a.name FROM grants g JOIN accounts a ON a.id = g.account_id WHERE `+running+` AND g.ends_at <= $1`, now)
}

// Unwarned lists the users with a grant that ends by a time, of which nobody has been warned.
func Unwarned(ctx context.Context, q database.Querier, by time.Time) ([]string, error) {
	return database.Column[string](ctx, q, `
		SELECT DISTINCT a.name FROM grants g JOIN accounts a ON a.id = g.account_id
		WHERE `+running+` AND g.ends_at <= $1 AND NOT g.warned`, by)
}

// Held is a grant in brief, with the username.Key of its holder.
type Held struct {
	Key     string
	ID      int64
	Origin  string
	Groups  []string
	GivenAt time.Time
}

// WithOrigin returns some people's live grants in a zone whose origin has a prefix, the latest first.
func WithOrigin(ctx context.Context, q database.Querier, zone string, keys []string, prefix string, now time.Time) ([]Held, error) {
	return database.Rows[Held](ctx, q, `
		SELECT a.key, g.id, g.origin, g.groups, g.given_at FROM unnest($1::text[]) wanted (key)
		JOIN accounts a ON a.key = wanted.key COLLATE "C" JOIN grants g ON g.account_id = a.id
		WHERE g.zone = $2 AND starts_with(g.origin, $3) AND g.ended_at IS NULL AND coalesce(g.ends_at > $4, true)
		ORDER BY g.given_at DESC, g.id DESC`, database.List(keys), zone, prefix, now)
}

// Bequeath gives one account the closed grants of another that is gone, and that one's place as a sponsor.
func Bequeath(ctx context.Context, q database.Querier, from, to int64) error {
	if err := database.Exec(ctx, q, `UPDATE grants SET account_id = $2, former_name = '' WHERE account_id = $1`, from, to); err != nil {
		return err
	}
	return database.Exec(ctx, q, `UPDATE grants SET sponsor_id = $2 WHERE sponsor_id <> 0 AND sponsor_id = $1 AND closed = ''`, from, to)
}
