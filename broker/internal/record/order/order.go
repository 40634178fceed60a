// Package order stores orders: for each member of a zone, whether an iRODS user should
// exist and in which groups. The zone's job, `rodsgate-pam sync` on the iRODS server,
// fetches them, carries them out and reports back.
package order

import (
	"context"
	"maps"
	"reflect"
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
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
	if a == nil {
		return wants
	}
	for _, m := range a.Memberships {
		if m.Open {
			wants[m.Zone] = Want{a.Name, !a.SuspendedIn(m.Zone), m.Admitted, m.AllGroups()}
		}
	}
	return wants
}

// Place writes an order for each zone in which a change altered the account's Want.
func Place(ctx context.Context, q database.Querier, before, after map[string]Want, now, due time.Time) error {
	for _, zone := range slices.Sorted(maps.Keys(before)) {
		old, name := before[zone].Name, after[zone].Name
		if name == old {
			continue
		}
		if err := end(ctx, q, zone, old, username.Key(name) == username.Key(old), now); err != nil {
			return err
		}
	}
	for _, zone := range slices.Sorted(maps.Keys(after)) {
		w := after[zone]
		if reflect.DeepEqual(w, before[zone]) {
			continue
		}
		if err := place(ctx, q, zone, w, due); err != nil {
			return err
		}
	}
	return nil
}

func place(ctx context.Context, q database.Querier, zone string, w Want, due time.Time) error {
	return database.Exec(ctx, q, `
		INSERT INTO orders AS o (zone_id, name, wanted, admitted, groups, due_at) SELECT id, $2, $3, $4, $5, $6 FROM zones WHERE name = $1
		ON CONFLICT (key, zone_id) WHERE NOT respelled DO UPDATE SET
			name = $2, wanted = $3, admitted = $4, groups = $5, due_at = $6, ended_at = NULL, revision = o.revision + 1`,
		zone, w.Name, w.User, w.Admitted, w.Groups, due)
}

// end handles a name that has left a zone. It deletes the order, unless the job may have to remove the
// user from groups. respelled says that the name stays in another case, which to iRODS may be another user.
func end(ctx context.Context, q database.Querier, zone, name string, respelled bool, now time.Time) error {
	const own = `key = $2 AND zone_id = (SELECT id FROM zones WHERE name = $1) AND NOT respelled`
	key := username.Key(name)
	if err := database.Exec(ctx, q, `DELETE FROM orders WHERE `+own+` AND groups = '{}' AND added = '{}'`, zone, key); err != nil {
		return err
	}
	return database.Exec(ctx, q, `
		UPDATE orders SET wanted = false, groups = '{}', ended_at = $3, due_at = $3, revision = revision + 1,
			user_exists = NULL, had_user = false, respelled = $4
		WHERE `+own, zone, key, now, respelled)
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
		UPDATE orders SET due_at = $2 WHERE id IN (SELECT id FROM orders WHERE zone_id = ANY ($1)
			AND due_at > $2 FOR UPDATE SKIP LOCKED)`, zoneIDs, now)
}

// Settle stores the outcome that a job reported. An order that has changed meanwhile stays due.
// If one is gone, the job must not add its user to a group: nothing would take them out again.
func Settle(ctx context.Context, q database.Querier, zoneIDs []int64, o api.Outcome, now time.Time) error {
	const own = `id = $2 AND zone_id = ANY ($1)`
	there, err := database.Changed(ctx, q, `UPDATE orders SET added = $3 WHERE `+own, zoneIDs, o.ID, database.List(o.Added))
	if err != nil {
		return err
	}
	if !there && o.Revision == 0 {
		return fault.New(fault.Conflict, "order %d has been withdrawn", o.ID)
	}
	err = database.Exec(ctx, q, `
		UPDATE orders SET user_exists = $4, had_user = ended_at IS NULL AND (had_user OR $4), problem = $5,
			due_at = CASE WHEN $5 <> '' THEN $6::timestamptz WHEN wanted AND NOT $4 THEN $7::timestamptz END
		WHERE `+own+` AND revision = $3`, zoneIDs, o.ID, o.Revision, o.UserExists, o.Problem, now.Add(afterProblem), now.Add(afterAbsence))
	if err != nil {
		return err
	}
	// If both spellings are one user in iRODS, the earlier one's order has just taken away groups that the later one wants.
	return database.Exec(ctx, q, `
		WITH gone AS (DELETE FROM orders WHERE `+own+` AND ended_at IS NOT NULL AND due_at IS NULL RETURNING key, zone_id, respelled)
		UPDATE orders o SET due_at = $3, revision = revision + 1 FROM gone
		WHERE gone.respelled AND NOT o.respelled AND o.key = gone.key AND o.zone_id = gone.zone_id`, zoneIDs, o.ID, now)
}

// Status is what is known of one member's place in iRODS.
type Status struct {
	Key        string
	UserExists *bool // nil until a job has looked
	HadUser    bool
	Waiting    bool // the job has yet to finish the order
	Problem    string
	Added      []string // the groups that a job has put the user in
}

// Holds tells whether the job has seen the user in groups that their order names.
func (s Status) Holds(groups []string) bool {
	if s.UserExists == nil || !*s.UserExists {
		return false
	}
	if !s.Waiting {
		return true
	}
	// An order that is open may be so for another group.
	return !slices.ContainsFunc(groups, func(group string) bool { return !slices.Contains(s.Added, group) })
}

// Statuses returns the status of names in a zone, by username.Key.
func Statuses(ctx context.Context, q database.Querier, zoneID int64, keys []string) (map[string]Status, error) {
	rows, err := database.Rows[Status](ctx, q,
		`SELECT key, user_exists, had_user, due_at IS NOT NULL, problem, added FROM orders
		WHERE zone_id = $1 AND key = ANY ($2) AND NOT respelled`, zoneID, keys)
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
