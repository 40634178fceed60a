// Package revocation keeps, for each zone, the feed of users whose iRODS
// logins must end.
package revocation

import (
	"context"
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/base/database"
)

const (
	// Settle is how long a new entry stays hidden. A login accepted just before it must be
	// complete in iRODS before it can be ended.
	Settle = 2 * time.Second
	// Keep is how long an entry stays: well beyond the life of the password that iRODS issues.
	Keep = 45 * 24 * time.Hour
)

// gentle lists the reasons after which the person keeps their access, and a transfer may finish.
var gentle = []string{"signed-out", "password-change-forced", "token-revoked", "token-expired", "tokens-paused"}

// Feed selects the entries that one caller may read under a zone name. A name can be
// reused, so ZoneIDs may hold the current zone, deleted ones, or both.
type Feed struct {
	Zone    string
	ZoneIDs []int64
}

// Add appends to a zone's feed. The zone's head row stays locked until the
// transaction ends, so entries become visible in order and a cursor skips none.
// A transaction that adds to several zones must take them in order of name.
func Add(ctx context.Context, tx database.Querier, zone string, names []string, reason string, now time.Time) error {
	return database.Exec(ctx, tx, `
		WITH head AS (
			INSERT INTO revocation_heads AS h VALUES ($1, 1) ON CONFLICT (zone) DO UPDATE SET seq = h.seq + 1 RETURNING seq)
		INSERT INTO revocations (zone, seq, names, reason, at, zone_id, keep_connections)
		SELECT $1, seq, $2, $3, $4, (SELECT id FROM zones WHERE name = $1), $5 FROM head`,
		zone, names, reason, now, slices.Contains(gentle, reason))
}

// After returns the entries that follow a cursor. A cursor beyond the feed's
// end, as after a restored backup, starts over.
func After(ctx context.Context, q database.Querier, f Feed, cursor int64, limit int, now time.Time) ([]api.Revocation, error) {
	entries, err := database.Rows[api.Revocation](ctx, q, `
		SELECT seq, names, reason, at, keep_connections FROM revocations
		WHERE zone = $1 AND zone_id = ANY ($4)
			AND seq > (SELECT CASE WHEN seq < $2 THEN 0 ELSE $2 END FROM revocation_heads WHERE zone = $1)
		ORDER BY seq LIMIT $3`, f.Zone, cursor, limit, f.ZoneIDs)
	for i, e := range entries {
		if now.Sub(e.At) < Settle {
			return entries[:i], err
		}
	}
	return entries, err
}

// Sweep drops entries that can no longer matter, and the names in them.
func Sweep(ctx context.Context, q database.Querier, now time.Time) error {
	return database.Exec(ctx, q, `DELETE FROM revocations WHERE at < $1`, now.Add(-Keep))
}
