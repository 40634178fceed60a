package account

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
)

// MailRefusal returns the relay's words if it has refused the last mail to an
// account's address. The database forgets them when the address changes.
func MailRefusal(ctx context.Context, q database.Querier, id int64) (string, error) {
	return database.Value[string](ctx, q, `SELECT mail_refused FROM accounts WHERE id = $1`, id)
}

// NoteMailRefusal marks the accounts whose mail goes to an address, and returns their IDs and names.
func NoteMailRefusal(ctx context.Context, q database.Querier, address, words string) ([]Account, error) {
	rows, _ := q.Query(ctx, `UPDATE accounts SET mail_refused = $2 WHERE lower(email COLLATE "C") = $1 RETURNING id, name`,
		username.Key(address), words)
	return pgx.CollectRows(rows, pgx.RowToStructByNameLax[Account]) // the rows carry the error
}

// ClearMailRefusal undoes NoteMailRefusal.
func ClearMailRefusal(ctx context.Context, q database.Querier, address string) error {
	return database.Exec(ctx, q, `UPDATE accounts SET mail_refused = '' WHERE mail_refused <> '' AND lower(email COLLATE "C") = $1`,
		username.Key(address))
}

// WithMailRefused returns those of some accounts whose last mail the relay has refused.
func WithMailRefused(ctx context.Context, q database.Querier, ids []int64) ([]int64, error) {
	return database.Column[int64](ctx, q, `SELECT id FROM accounts WHERE id = ANY ($1) AND mail_refused <> ''`, ids)
}
