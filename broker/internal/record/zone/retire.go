package zone

import (
	"context"
	"net/netip"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/secret"
)

// Delete removes a zone, takes it from its clients, and drops those that had no
// other. Their secrets can work off the zone's feed until feedEnds, and do nothing else.
func Delete(ctx context.Context, tx database.Querier, z Zone, feedEnds time.Time) error {
	return database.Exec(ctx, tx, `
		WITH retired AS (
			INSERT INTO retired_grants
			SELECT $1, $2::bigint, name, NULL, networks, $3::timestamptz FROM clients WHERE $1 = ANY (zones) AND NOT zones <@ ARRAY[$1]
			UNION ALL
			SELECT g.zone, g.zone_id, NULL, s.digest, c.networks, least(s.expires_at, g.expires_at)
			FROM clients c JOIN client_secrets s ON s.client = c.name,
				LATERAL (SELECT $1, $2, $3 UNION ALL SELECT zone, zone_id, expires_at FROM retired_grants WHERE client = c.name)
					g (zone, zone_id, expires_at)
			WHERE c.zones <@ ARRAY[$1]),
		gone AS (DELETE FROM clients WHERE zones <@ ARRAY[$1]),
		kept AS (
			UPDATE clients SET zones = array_remove(zones, $1),
				federated = (SELECT coalesce(jsonb_object_agg(key, value), '{}') FROM jsonb_each_text(federated) WHERE value <> $1)
			WHERE NOT zones <@ ARRAY[$1])
		DELETE FROM zones WHERE id = $2`, z.Name, z.ID, feedEnds)
}

// Retired lists the IDs of the deleted zones of a name whose feeds a caller may
// work off: by their client's name if that is still there, or else by their secret.
func Retired(ctx context.Context, q database.Querier, name, client, presented string, from netip.Addr, now time.Time) ([]int64, error) {
	return database.Column[int64](ctx, q, `
		SELECT zone_id FROM retired_grants WHERE zone = $1 AND expires_at > $5
			AND (client = $2 OR digest = $3 AND (networks = '{}' OR $4::inet <<= ANY (networks)))`,
		name, client, secret.Digest(presented), from, now)
}

// Sweep drops the grants on feeds that have run out.
func Sweep(ctx context.Context, q database.Querier, now time.Time) error {
	return database.Exec(ctx, q, `DELETE FROM retired_grants WHERE expires_at <= $1`, now)
}
