// Package order stores orders: for each member of a zone, whether an iRODS user should
// exist and in which groups. The zone's job, `rodsgate-pam sync` on the iRODS server,
// fetches them, carries them out and reports back.
package order

import (
	"cmp"
	"context"
	"maps"
	"reflect"
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

const (
	afterProblem = time.Minute
	// afterAbsence is how long until a job checks again for a user that it is not allowed to create.
	afterAbsence = 15 * time.Minute
)

// Want is what iRODS should hold for one membership that has not ended.
type Want struct {
	Name     string
	User     bool // whether to create the user; false during a suspension
	Admitted bool
	Groups   []string
}

// Wants returns what iRODS should hold for an account, by zone. The account may be nil.
func Wants(a *account.Account) map[string]Want {
	wants := map[string]Want{}
	for _, m := range cmp.Or(a, &account.Account{}).Memberships {
		if !m.AwaitingApproval && !m.EndAnnounced {
			wants[m.Zone] = Want{a.Name, !a.SuspendedIn(m.Zone), m.Admitted, m.AllGroups()}
		}
	}
	return wants
}

// Place writes an order for each zone in which a change altered the account's Want.
func Place(ctx context.Context, q database.Querier, before, after map[string]Want, now, due time.Time) (err error) {
	for _, zone := range slices.Sorted(maps.Keys(before)) {
		if old := before[zone]; username.Key(after[zone].Name) != username.Key(old.Name) {
			err = cmp.Or(err, end(ctx, q, zone, old.Name, now))
		}
	}
	for _, zone := range slices.Sorted(maps.Keys(after)) {
		if w := after[zone]; !reflect.DeepEqual(w, before[zone]) {
			err = cmp.Or(err, database.Exec(ctx, q, `
				INSERT INTO orders AS o (zone_id, name, wanted, admitted, groups, due_at) SELECT id, $2, $3, $4, $5, $6 FROM zones WHERE name = $1
				ON CONFLICT (key, zone_id) DO UPDATE SET
					name = $2, wanted = $3, admitted = $4, groups = $5, due_at = $6, ended_at = NULL, revision = o.revision + 1`,
				zone, w.Name, w.User, w.Admitted, w.Groups, due))
		}
	}
	return err
}

// end handles a membership that has ended. It deletes the order, unless the job may
// have to remove the user from groups.
func end(ctx context.Context, q database.Querier, zone, name string, now time.Time) error {
	const own = `key = $2 AND zone_id = (SELECT id FROM zones WHERE name = $1)`
	if gone, err := database.Changed(ctx, q, `DELETE FROM orders WHERE `+own+` AND groups = '{}' AND added = '{}'`, zone, username.Key(name)); gone || err != nil {
		return err
	}
	return database.Exec(ctx, q, `
		UPDATE orders SET wanted = false, groups = '{}', ended_at = $3, due_at = $3, revision = revision + 1, user_exists = NULL, had_user = false
		WHERE `+own, zone, username.Key(name), now)
}

// Due returns the orders that are due in the zones given, those of ended memberships first.
func Due(ctx context.Context, q database.Querier, zoneIDs []int64, limit int, now time.Time) ([]api.Order, error) {
	return database.Rows[api.Order](ctx, q, `
		SELECT id, revision, name, wanted, admitted, groups, added FROM orders
		WHERE zone_id = ANY ($1) AND due_at <= $2 ORDER BY ended_at IS NULL, due_at, id LIMIT $3`, zoneIDs, now, limit)
}

// Hasten makes every unfinished order due.
func Hasten(ctx context.Context, q database.Querier, zoneIDs []int64, now time.Time) error {
	return database.Exec(ctx, q, `
		UPDATE orders SET due_at = $2 WHERE id IN (SELECT id FROM orders WHERE zone_id = ANY ($1) AND due_at > $2 FOR UPDATE SKIP LOCKED)`, zoneIDs, now)
}

// Settle stores the outcome that a job reported. An order that has changed meanwhile stays due.
func Settle(ctx context.Context, q database.Querier, zoneIDs []int64, o api.Outcome, now time.Time) error {
	const own = `id = $2 AND zone_id = ANY ($1)`
	if err := database.Exec(ctx, q, `UPDATE orders SET added = $3 WHERE `+own, zoneIDs, o.ID, database.List(o.Added)); err != nil {
		return err
	}
	err := database.Exec(ctx, q, `
		UPDATE orders SET user_exists = $4, had_user = ended_at IS NULL AND (had_user OR $4), problem = $5,
			due_at = CASE WHEN $5 <> '' THEN $6::timestamptz WHEN wanted AND NOT $4 THEN $7::timestamptz END
		WHERE `+own+` AND revision = $3`, zoneIDs, o.ID, o.Revision, o.UserExists, o.Problem, now.Add(afterProblem), now.Add(afterAbsence))
	if err != nil {
		return err
	}
	return database.Exec(ctx, q, `DELETE FROM orders WHERE `+own+` AND ended_at IS NOT NULL AND due_at IS NULL`, zoneIDs, o.ID)
}

// Status is what is known of one member's place in iRODS.
type Status struct {
	Key        string
	UserExists *bool // nil until a job has looked
	HadUser    bool
	Waiting    bool // the job has yet to finish the order
	Problem    string
}

// Statuses returns the status of names in a zone, by username.Key.
func Statuses(ctx context.Context, q database.Querier, zoneID int64, keys []string) (map[string]Status, error) {
	rows, err := database.Rows[Status](ctx, q,
		`SELECT key, user_exists, had_user, due_at IS NOT NULL, problem FROM orders WHERE zone_id = $1 AND key = ANY ($2)`, zoneID, keys)
	found := map[string]Status{}
	for _, row := range rows {
		found[row.Key] = row
	}
	return found, err
}

// Sweep deletes the unfinished orders of memberships that ended before a time.
func Sweep(ctx context.Context, q database.Querier, before time.Time) error {
	return database.Exec(ctx, q, `DELETE FROM orders WHERE due_at IS NOT NULL AND ended_at < $1`, before)
}
