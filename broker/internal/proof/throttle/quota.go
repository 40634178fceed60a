package throttle

import (
	"context"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
)

// Allow counts a request under key, and tells whether it is among the first
// limit of its period. A period starts with its first request.
func Allow(ctx context.Context, q database.Querier, key string, limit int, period time.Duration, now time.Time) (bool, error) {
	return database.Changed(ctx, q, `
		INSERT INTO quotas AS q VALUES ($1, 1, $3)
		ON CONFLICT (key) DO UPDATE SET
			used = CASE WHEN q.resets_at <= $2 THEN 1 ELSE q.used + 1 END,
			resets_at = CASE WHEN q.resets_at <= $2 THEN $3 ELSE q.resets_at END
		WHERE q.resets_at <= $2 OR q.used < $4`, key, now, now.Add(period), limit)
}
