package account

import (
	"context"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
)

// Lapsed is what is kept of an invitation to one zone that nobody answered.
type Lapsed struct {
	Name, Email, Zone, InvitedBy string
	InvitedAt                    time.Time
	EndsAt                       *time.Time
	Groups                       []string
}

// KeepLapsed notes the running memberships of an account that is about to be dropped.
func KeepLapsed(ctx context.Context, q database.Querier, a *Account, now time.Time) error {
	return database.Exec(ctx, q, `
		INSERT INTO lapsed_invitations (name, email, zone, invited_by, invited_at, ends_at, groups)
		SELECT $2, $3, zone, invited_by, invited_at, ends_at, groups FROM memberships WHERE account_id = $1 AND (ends_at IS NULL OR ends_at > $4)
		ON CONFLICT DO NOTHING`, a.ID, a.Name, a.Email, now)
}

// TakeLapsed returns the lapsed invitations of a name, the oldest first, and forgets them.
func TakeLapsed(ctx context.Context, q database.Querier, name string) ([]Lapsed, error) {
	return database.Rows[Lapsed](ctx, q, `
		WITH taken AS (DELETE FROM lapsed_invitations WHERE key = $1 RETURNING name, email, zone, invited_by, invited_at, ends_at, groups)
		SELECT * FROM taken ORDER BY invited_at, zone`, username.Key(name))
}

// SweepLapsed drops the lapsed invitations whose last day has passed.
func SweepLapsed(ctx context.Context, q database.Querier, now time.Time) error {
	return database.Exec(ctx, q, `DELETE FROM lapsed_invitations WHERE ends_at <= $1`, now)
}
