package zone

import (
	"context"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/base/database"
)

// SetLifetimes notes what the job of some zones has read from iRODS's settings.
func SetLifetimes(ctx context.Context, q database.Querier, zoneIDs []int64, l api.Lifetimes) error {
	return database.Exec(ctx, q, `
		INSERT INTO zone_lifetimes SELECT id, $2, $3 FROM zones WHERE id = ANY ($1)
		ON CONFLICT (zone_id) DO UPDATE SET password_min_time = $2, password_max_time = $3`, zoneIDs, l.Min, l.Max)
}

// Lifetimes returns what a zone's job last reported, or nil if it never has.
func Lifetimes(ctx context.Context, q database.Querier, zoneID int64) (*api.Lifetimes, error) {
	return database.Row[api.Lifetimes](ctx, q, `SELECT password_min_time, password_max_time FROM zone_lifetimes WHERE zone_id = $1`, zoneID)
}
