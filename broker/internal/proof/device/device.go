// Package device remembers the iRODS clients on which a user has entered a one-time
// code, so that they are not asked for one at every login.
package device

import (
	"context"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/secret"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// keep limits an account's devices, since a client that loses its stored value adds one each time.
const keep = 20

// Remember returns the value for the client to store.
func Remember(ctx context.Context, q database.Querier, a *account.Account, z zone.Zone, now time.Time) (string, error) {
	value := secret.Random(secret.Alphanumeric, 40)
	return value, database.Exec(ctx, q, `
		WITH dropped AS (
			DELETE FROM devices WHERE digest IN (SELECT digest FROM devices WHERE account_id = $2 ORDER BY created_at DESC OFFSET $6))
		INSERT INTO devices VALUES ($1, $2, $3, $4, $5)`, secret.Digest(value), a.ID, a.Generation, z.Name, now, keep-1)
}

// Known tells whether a client's stored value still replaces a code, under the zone's current policy.
func Known(ctx context.Context, q database.Querier, a *account.Account, z zone.Zone, value string, now time.Time) (bool, error) {
	return database.Value[bool](ctx, q, `
		SELECT true FROM devices WHERE digest = $1 AND account_id = $2 AND generation = $3 AND zone = $4 AND created_at > $5`,
		secret.Digest(value), a.ID, a.Generation, z.Name, now.AddDate(0, 0, -z.RememberDays))
}

// Sweep deletes the devices that are older than any zone can allow.
func Sweep(ctx context.Context, q database.Querier, now time.Time) error {
	return database.Exec(ctx, q, `DELETE FROM devices WHERE created_at < $1`, now.AddDate(0, 0, -zone.MaxRememberDays))
}
