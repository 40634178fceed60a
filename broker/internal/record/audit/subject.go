package audit

import (
	"context"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
)

// Subject is whom a line of history is about.
type Subject struct {
	AccountID int64
	Name      string
}

// LastIn returns who last had a name, even if their account is gone, provided that the
// zone knows them. It returns nil for a stranger, and for someone who was erased.
func LastIn(ctx context.Context, q database.Querier, zone, key string) (*Subject, error) {
	return database.Row[Subject](ctx, q, `
		SELECT account_id, name FROM history h WHERE lower(name) = $2 AND account_id <> 0 AND (zone = $1 OR EXISTS (
			SELECT FROM revocations r, unnest(r.names) n WHERE r.zone = $1 AND r.at = h.at AND lower(n) = $2))
		ORDER BY at DESC, id DESC LIMIT 1`, zone, key)
}
