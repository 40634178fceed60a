// Package reconnect lets a used one-time code be accepted again with the password, in
// a zone that allows it. Some clients resend the same answer whenever they reconnect.
package reconnect

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/keyring"
	"github.com/rodsgate/rodsgate/broker/internal/proof/totp"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// Keep limits an account's reusable codes, since each makes a guess likelier to succeed.
const Keep = 5

// Store keeps codes as keyed digests, because a plain hash of six digits is easy to reverse.
type Store struct {
	DB   database.Querier
	Keys *keyring.Keyring
}

// allowing returns the zones in which such a code could be repeated.
func allowing(zones []zone.Zone, code totp.Code) []zone.Zone {
	if code == "" || code.IsRecovery() {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(zones), func(z zone.Zone) bool { return z.ReconnectSeconds == 0 })
}

func (s Store) digest(a *account.Account, code totp.Code) ([]byte, error) {
	return s.Keys.Fingerprint(fmt.Sprintf("reconnect %d %s", a.ID, code))
}

// Add makes a code that was just used reusable, in those of the zones that allow it.
func (s Store) Add(ctx context.Context, a *account.Account, zones []zone.Zone, code totp.Code, now time.Time) error {
	zones = allowing(zones, code)
	if len(zones) == 0 {
		return nil
	}
	digest, err := s.digest(a, code)
	if err != nil {
		return err
	}
	return database.Exec(ctx, s.DB, `
		WITH dropped AS (
			DELETE FROM reconnects WHERE account_id = $1 AND digest IN (
				SELECT digest FROM reconnects WHERE account_id = $1 AND digest <> $3
				GROUP BY digest ORDER BY max(created_at) DESC OFFSET $6))
		INSERT INTO reconnects SELECT $1, name, $3, $4, $5, $5::timestamptz + reconnect_seconds * interval '1 second'
		FROM zones WHERE name = ANY ($2)
		ON CONFLICT (account_id, digest, zone) DO UPDATE SET generation = $4, created_at = $5, expires_at = excluded.expires_at`,
		a.ID, zone.Names(zones), digest, a.Generation, now, Keep-1)
}

// Live returns those of the zones in which a code may be reused now. If a zone has
// shortened its reconnect time since Add, the shorter time applies.
func (s Store) Live(ctx context.Context, a *account.Account, zones []zone.Zone, code totp.Code, now time.Time) ([]zone.Zone, error) {
	zones = allowing(zones, code)
	if len(zones) == 0 {
		return nil, nil
	}
	digest, err := s.digest(a, code)
	if err != nil {
		return nil, err
	}
	live, err := database.Column[string](ctx, s.DB, `
		SELECT r.zone FROM reconnects r JOIN zones z ON z.name = r.zone
		WHERE account_id = $1 AND digest = $2 AND generation = $3
			AND least(expires_at, created_at + z.reconnect_seconds * interval '1 second') > $4`,
		a.ID, digest, a.Generation, now)
	return slices.DeleteFunc(zones, func(z zone.Zone) bool { return !slices.Contains(live, z.Name) }), err
}

// End drops an account's codes in a zone.
func End(ctx context.Context, q database.Querier, accountID int64, zone string) error {
	return database.Exec(ctx, q, `DELETE FROM reconnects WHERE account_id = $1 AND zone = $2`, accountID, zone)
}

// Sweep drops the codes whose time is up.
func Sweep(ctx context.Context, q database.Querier, now time.Time) error {
	return database.Exec(ctx, q, `DELETE FROM reconnects WHERE expires_at <= $1`, now)
}
