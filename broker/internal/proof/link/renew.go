package link

import (
	"context"
	"path"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/secret"
)

// Expiry returns when a link expires, or the zero time if it was used, withdrawn or
// deleted by Sweep. issued is the path that Issue returned.
func Expiry(ctx context.Context, q database.Querier, issued string) (time.Time, error) {
	return database.Value[time.Time](ctx, q, `SELECT expires_at FROM links WHERE digest = $1`, secret.Digest(path.Base(issued)))
}

// Renew sets a link's expiry, and recreates the link if it was deleted. issued is as for Expiry.
func Renew(ctx context.Context, q database.Querier, accountID int64, issued string, expires time.Time) error {
	return database.Exec(ctx, q, `INSERT INTO links VALUES ($1, $2, $3, $4) ON CONFLICT (digest) DO UPDATE SET expires_at = $4`,
		secret.Digest(path.Base(issued)), accountID, path.Base(path.Dir(issued)), expires)
}
