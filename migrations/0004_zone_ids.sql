-- +goose Up
-- A zone's name can come back. What must not pass to a later zone goes by its ID.
ALTER TABLE zones
    ADD COLUMN id bigint GENERATED ALWAYS AS IDENTITY UNIQUE,
    -- History up to this row is that of earlier zones of the name.
    ADD COLUMN history_after bigint NOT NULL DEFAULT 0;

CREATE TEMP TABLE lives ON COMMIT DROP AS
SELECT z.id, z.name, coalesce(max(h.id), 0) AS history_after, coalesce(max(h.at), '-infinity') AS since
FROM zones z LEFT JOIN history h ON h.action = 'delete-zone' AND h.zone = z.name GROUP BY z.id, z.name;

UPDATE zones z SET history_after = l.history_after FROM lives l WHERE l.id = z.id;

-- Null if no zone made the account, and 0 if that zone was gone before zones had IDs.
ALTER TABLE accounts ADD COLUMN created_zone_id bigint;
UPDATE accounts a SET created_zone_id = coalesce((SELECT id FROM lives WHERE name = a.created_zone AND since <= a.created_at), 0)
WHERE created_zone <> '';

-- One ID for each name in zones.
ALTER TABLE tokens ADD COLUMN zone_ids bigint[] NOT NULL DEFAULT '{}';
UPDATE tokens t SET zone_ids = ARRAY(
    SELECT coalesce(l.id, 0) FROM unnest(t.zones) WITH ORDINALITY AS named (name, place)
    LEFT JOIN lives l ON l.name = named.name AND l.since <= t.created_at ORDER BY place)
WHERE zones <> '{}';

-- Terms are withdrawn by an administrator, or along with their zone. The site's have zone_id 0.
ALTER TABLE agreements
    ADD COLUMN zone_id bigint NOT NULL DEFAULT 0,
    ADD COLUMN withdrawn_at timestamptz,
    DROP CONSTRAINT agreements_zone_version_key,
    ADD UNIQUE (zone, zone_id, version);
UPDATE agreements g SET zone_id = l.id FROM lives l WHERE l.name = g.zone AND l.since <= g.published_at;
UPDATE agreements SET withdrawn_at = now() WHERE zone <> '' AND zone_id = 0;

DELETE FROM devices d WHERE NOT EXISTS (SELECT FROM lives WHERE name = d.zone AND since <= d.created_at);
ALTER TABLE devices ADD FOREIGN KEY (zone) REFERENCES zones ON DELETE CASCADE;

-- Entries stay numbered by the zone's name, so that a server's cursor stays valid.
ALTER TABLE revocations ADD COLUMN zone_id bigint NOT NULL DEFAULT 0;
UPDATE revocations r SET zone_id = l.id FROM lives l WHERE l.name = r.zone;

-- Who may still work off the feed of a deleted zone: a client that lives on,
-- or the holder of a secret whose client went with the zone.
CREATE TABLE retired_grants (
    zone       text NOT NULL,
    zone_id    bigint NOT NULL,
    client     text REFERENCES clients ON DELETE CASCADE,
    digest     bytea,
    networks   cidr[] NOT NULL DEFAULT '{}',
    expires_at timestamptz NOT NULL
);
