// Package link keeps the single-use links that are mailed to set a password.
package link

import (
	"context"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/secret"
)

// Purpose is what a link does. It is also its part of the URL.
type Purpose string

// The purposes.
const (
	Activate Purpose = "activate"
	Reset    Purpose = "reset-password"
)

// Issue makes a link and returns its path. Earlier links keep working, so that
// a stranger who asks for a new one cannot spoil the one in the owner's inbox.
func Issue(ctx context.Context, q database.Querier, accountID int64, purpose Purpose, expires time.Time) (string, error) {
	value := secret.Random(secret.Hex, 64)
	err := database.Exec(ctx, q, `INSERT INTO links VALUES ($1, $2, $3, $4)`, secret.Digest(value), accountID, purpose, expires)
	return "/user/" + string(purpose) + "/" + value, err
}

// Owner returns the account that a live link is for, or 0.
func Owner(ctx context.Context, q database.Querier, purpose Purpose, value string, now time.Time) (int64, error) {
	return database.Value[int64](ctx, q,
		`SELECT account_id FROM links WHERE digest = $1 AND purpose = $2 AND expires_at > $3`, secret.Digest(value), purpose, now)
}

// WorksUntil returns when the last of an account's live links expires, or nil if it has none.
func WorksUntil(ctx context.Context, q database.Querier, accountID int64, purpose Purpose, now time.Time) (*time.Time, error) {
	return database.Value[*time.Time](ctx, q,
		`SELECT max(expires_at) FROM links WHERE account_id = $1 AND purpose = $2 AND expires_at > $3`, accountID, purpose, now)
}

// EndAll invalidates every link of an account.
func EndAll(ctx context.Context, q database.Querier, accountID int64) error {
	return database.Exec(ctx, q, `DELETE FROM links WHERE account_id = $1`, accountID)
}

// Sweep drops expired links.
func Sweep(ctx context.Context, q database.Querier, now time.Time) error {
	return database.Exec(ctx, q, `DELETE FROM links WHERE expires_at <= $1`, now)
}
