package link

import (
	"context"
	"path"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/secret"
)

// Expiry returns when the link with a path from Issue ends, or the zero time if
// it is spent, withdrawn or swept.
func Expiry(ctx context.Context, q database.Querier, issued string) (time.Time, error) {
	return database.Value[time.Time](ctx, q, `SELECT expires_at FROM links WHERE digest = $1`, secret.Digest(path.Base(issued)))
}

// Renew has the link with a path from Issue work until another time, also if it is gone.
func Renew(ctx context.Context, q database.Querier, accountID int64, issued string, expires time.Time) error {
	return database.Exec(ctx, q, `INSERT INTO links VALUES ($1, $2, $3, $4) ON CONFLICT (digest) DO UPDATE SET expires_at = $4`,
		secret.Digest(path.Base(issued)), accountID, path.Base(path.Dir(issued)), expires)
}
