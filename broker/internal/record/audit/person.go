package audit

import (
	"context"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
)

// KeepActor marks what was done under a name so far as one account's doing,
// for the account is leaving the name.
func KeepActor(ctx context.Context, q database.Querier, key string, accountID int64) error {
	return database.Exec(ctx, q, `UPDATE history SET actor_id = $2 WHERE lower(actor) = $1 AND actor_id IS NULL`, key, accountID)
}

// Use is a name under which an account appears, and its last row under that name.
type Use struct {
	Key  string
	Last int64
}

// Names lists every name under which some accounts appear.
func Names(ctx context.Context, q database.Querier, accountIDs []int64) ([]Use, error) {
	return database.Rows[Use](ctx, q,
		`SELECT lower(name), max(id) FROM history WHERE account_id = ANY ($1) AND name <> '' GROUP BY 1`, accountIDs)
}

// EndedAs lists the accounts that are gone, had the name last, and had it before that use.
func EndedAs(ctx context.Context, q database.Querier, u Use) ([]int64, error) {
	return database.Column[int64](ctx, q, `
		SELECT account_id FROM (SELECT DISTINCT account_id FROM history WHERE lower(name) = $1 AND account_id <> 0 AND id < $2) named
		WHERE NOT EXISTS (SELECT FROM accounts WHERE id = named.account_id)
			AND $1 = (SELECT lower(name) FROM history h WHERE h.account_id = named.account_id ORDER BY at DESC, id DESC LIMIT 1)`,
		u.Key, u.Last)
}

// Erase puts an alias in place of a person's names, as subject and as actor,
// and of their addresses, and drops the details. What happened, and when, remains.
// The keys are their names that nobody else holds. It tells whether they had any history.
func Erase(ctx context.Context, q database.Querier, accountIDs []int64, keys []string, alias string) (bool, error) {
	found, err := database.Changed(ctx, q, `
		UPDATE history SET name = $2, detail = '',
			actor = CASE WHEN action IN ('login', 'refusal') AND zone = '' OR lower(actor) = lower(name) THEN $2 ELSE actor END
		WHERE account_id = ANY ($1)`, accountIDs, alias)
	if err != nil {
		return false, err
	}
	return found, database.Exec(ctx, q, `
		UPDATE history SET actor = $3
		WHERE actor_id = ANY ($1) OR lower(actor) = ANY ($2) AND actor_id IS NULL AND lower(actor) <> lower(name)`, accountIDs, keys, alias)
}

// Bequeath makes one account's history another's. Each line keeps the name under which it was written.
func Bequeath(ctx context.Context, q database.Querier, from, to int64) error {
	if err := database.Exec(ctx, q, `UPDATE history SET account_id = $2 WHERE account_id = $1`, from, to); err != nil {
		return err
	}
	return database.Exec(ctx, q, `UPDATE history SET actor_id = $2 WHERE actor_id = $1`, from, to)
}
