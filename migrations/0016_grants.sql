-- +goose Up
-- One reason for one person's access to one zone. A grant outlives its account and
-- its zone, as the record of who had access, so neither is a foreign key.
CREATE TABLE grants (
    id           bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    account_id   bigint NOT NULL,
    -- Set when the account goes: its last name, or its alias.
    former_name  text NOT NULL DEFAULT '',
    zone         text NOT NULL,
    zone_id      bigint NOT NULL,
    source       text NOT NULL,
    authority    text NOT NULL DEFAULT '',
    origin       text NOT NULL DEFAULT '',
    groups       text[] NOT NULL DEFAULT '{}',
    groups_only  boolean NOT NULL DEFAULT false,
    sponsor      text COLLATE "C" NOT NULL DEFAULT '',
    sponsor_id   bigint NOT NULL DEFAULT 0,
    approver     text COLLATE "C" NOT NULL DEFAULT '',
    given_at     timestamptz NOT NULL,
    -- Null while a request waits.
    starts_at    timestamptz,
    ends_at      timestamptz,
    ended_at     timestamptz,
    confirmed_at timestamptz NOT NULL,
    warned       boolean NOT NULL DEFAULT false,
    pauses       jsonb,
    -- Why the grant is no part of its account any more.
    closed       text NOT NULL DEFAULT ''
);

-- From when the grants are a whole record.
CREATE TABLE grant_record (since timestamptz NOT NULL);
INSERT INTO grant_record SELECT now() WHERE EXISTS (SELECT FROM history) OR EXISTS (SELECT FROM memberships);

ALTER TABLE accounts
    -- By zone, the last day that an administrator has set.
    ADD COLUMN last_days jsonb,
    -- The address came from set-email, so no invitation changes it.
    ADD COLUMN email_fixed boolean NOT NULL DEFAULT false;

UPDATE accounts a SET last_days = d.days
FROM (SELECT account_id, jsonb_object_agg(zone, ends_at) AS days FROM memberships WHERE ends_at IS NOT NULL GROUP BY account_id) d
WHERE d.account_id = a.id;

UPDATE accounts SET email_fixed = true
WHERE email_chosen AND id IN (SELECT account_id FROM history WHERE action = 'set-email' AND (detail LIKE 'from %' OR detail LIKE 'keeps %'));

CREATE TEMP TABLE old ON COMMIT DROP AS
SELECT m.*, z.id AS zone_id, a.authority, a.vouched,
    CASE WHEN m.end_announced THEN m.ends_at END AS ended_at,
    CASE WHEN a.suspended_by <> '' OR m.zone = ANY (a.suspended_zones)
        THEN jsonb_build_array(jsonb_build_object('from', now(), 'why', 'suspended')) END AS pauses
FROM memberships m JOIN accounts a ON a.id = m.account_id JOIN zones z ON z.name = m.zone;

CREATE TEMP TABLE from_yoda ON COMMIT DROP AS
SELECT account_id, zone FROM history WHERE action = 'import' OR action = 'invite' AND door = 'zone-api'
UNION SELECT account_id, unnest(zones) FROM imported_accounts;

-- What an invitation, an admission or a directory gave. Where the membership rested on
-- rules alone, an administrator's groups open no zone by themselves.
INSERT INTO grants (account_id, zone, zone_id, source, authority, groups, groups_only, sponsor, sponsor_id,
    given_at, starts_at, ends_at, ended_at, confirmed_at, warned, pauses)
SELECT m.account_id, m.zone, m.zone_id,
    CASE WHEN m.by_rule THEN 'administrator' WHEN m.admitted THEN 'admission'
        WHEN y.account_id IS NOT NULL THEN 'yoda' ELSE 'administrator' END,
    CASE WHEN m.admitted AND NOT m.by_rule THEN m.authority ELSE '' END,
    m.groups, m.by_rule, s.name, coalesce((SELECT id FROM accounts WHERE key = lower(s.name COLLATE "C") AND key LIKE '%@%'), 0),
    m.invited_at, CASE WHEN NOT m.awaiting_approval THEN m.invited_at END, m.ends_at,
    CASE WHEN NOT m.awaiting_approval THEN m.ended_at END, m.invited_at, m.end_warned, m.pauses
FROM old m LEFT JOIN from_yoda y USING (account_id, zone),
    LATERAL (SELECT CASE WHEN m.by_rule OR m.admitted AND m.invited_by = m.authority THEN '' ELSE m.invited_by END AS name) s
WHERE NOT m.by_rule OR m.groups <> '{}' ORDER BY m.account_id, m.zone;

-- What rules gave. Of several identities at one authority, the one that was linked last gets it.
INSERT INTO grants (account_id, zone, zone_id, source, authority, origin, groups,
    given_at, starts_at, ends_at, ended_at, confirmed_at, warned, pauses)
SELECT m.account_id, m.zone, m.zone_id, 'group', rule.key,
    coalesce((SELECT subject FROM identities i WHERE i.account_id = m.account_id AND i.authority = rule.key AND m.authority = 'local'
        ORDER BY linked_at DESC, subject LIMIT 1), ''),
    ARRAY(SELECT jsonb_array_elements_text(CASE WHEN jsonb_typeof(rule.value) = 'array' THEN rule.value ELSE '[]' END)),
    m.invited_at, m.invited_at, m.ends_at, m.ended_at, coalesce((m.vouched ->> rule.key)::timestamptz, m.invited_at), m.end_warned, m.pauses
FROM old m, jsonb_each(m.grants) rule ORDER BY m.account_id, m.zone, rule.key <> m.invited_by, rule.key;

CREATE INDEX grants_account ON grants (account_id);
CREATE INDEX grants_ending ON grants (ends_at) WHERE ended_at IS NULL AND ends_at IS NOT NULL AND starts_at IS NOT NULL;
CREATE INDEX grants_sponsor ON grants (lower(sponsor)) WHERE sponsor <> '';

-- A membership keeps what logins have left behind, and a summary of its grants for the lists.
ALTER TABLE memberships
    DROP COLUMN invited_by, DROP COLUMN invited_at, DROP COLUMN end_warned, DROP COLUMN end_announced,
    DROP COLUMN groups, DROP COLUMN grants, DROP COLUMN by_rule;
ANALYZE grants;

-- An account can have several invitations to one zone.
ALTER TABLE lapsed_invitations
    DROP CONSTRAINT lapsed_invitations_pkey,
    ADD COLUMN id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    ADD COLUMN source text NOT NULL DEFAULT 'administrator',
    ADD COLUMN groups_only boolean NOT NULL DEFAULT false,
    ADD COLUMN lapsed_at timestamptz NOT NULL DEFAULT now();
CREATE INDEX lapsed_invitations_key ON lapsed_invitations (key);

-- Who had an identity before it was unlinked.
CREATE TABLE former_identities (
    subject    text PRIMARY KEY,
    account_id bigint NOT NULL REFERENCES accounts ON DELETE CASCADE
);
CREATE INDEX former_identities_account ON former_identities (account_id);

-- After a rename that changes only case, the earlier spelling keeps an order until it has left its groups.
ALTER TABLE orders ADD COLUMN respelled boolean NOT NULL DEFAULT false, DROP CONSTRAINT orders_key_zone_id_key;
CREATE UNIQUE INDEX orders_member ON orders (key, zone_id) WHERE NOT respelled;
