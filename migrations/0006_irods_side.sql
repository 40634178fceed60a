-- +goose Up
ALTER TABLE zones
    ADD COLUMN reconnect_seconds integer NOT NULL DEFAULT 0,
    ADD COLUMN irods_host text NOT NULL DEFAULT '',
    ADD COLUMN irods_port integer NOT NULL DEFAULT 1247,
    ADD COLUMN pam_interactive boolean NOT NULL DEFAULT true,
    ADD COLUMN webdav_url text NOT NULL DEFAULT '',
    ADD COLUMN portal_url text NOT NULL DEFAULT '',
    ADD COLUMN irods_ca text NOT NULL DEFAULT '';

-- For each federated zone, the zone that its group managers invite into.
ALTER TABLE clients ADD COLUMN federated jsonb NOT NULL DEFAULT '{}';

ALTER TABLE memberships ADD COLUMN groups text[] NOT NULL DEFAULT '{}';

-- What iRODS should hold for a name, and what a zone's job has made of that.
-- A row outlives its membership until the job has taken the groups away.
CREATE TABLE orders (
    id          bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    zone_id     bigint NOT NULL,
    name        text COLLATE "C" NOT NULL,
    key         text COLLATE "C" GENERATED ALWAYS AS (lower(name)) STORED,
    wanted      boolean NOT NULL DEFAULT true,
    admitted    boolean NOT NULL DEFAULT false,
    groups      text[] NOT NULL DEFAULT '{}',
    ended_at    timestamptz,
    revision    bigint NOT NULL DEFAULT 1,
    -- Null once the order is settled.
    due_at      timestamptz DEFAULT '-infinity',
    added       text[] NOT NULL DEFAULT '{}',
    -- Null until a job has looked.
    user_exists boolean,
    had_user    boolean NOT NULL DEFAULT false,
    problem     text NOT NULL DEFAULT '',
    UNIQUE (key, zone_id)
);
CREATE INDEX orders_due ON orders (zone_id, due_at) WHERE due_at IS NOT NULL;
INSERT INTO orders (zone_id, name, wanted, admitted)
SELECT z.id, a.name, a.suspended_by = '' AND m.zone <> ALL (a.suspended_zones), m.admitted
FROM memberships m JOIN accounts a ON a.id = m.account_id JOIN zones z ON z.name = m.zone
WHERE NOT m.awaiting_approval AND NOT m.end_announced;

CREATE TABLE zone_jobs (
    zone_id bigint PRIMARY KEY REFERENCES zones (id) ON DELETE CASCADE,
    seen_at timestamptz NOT NULL,
    problem text NOT NULL DEFAULT ''
);

-- Codes that may be repeated, with the password, in one zone.
CREATE TABLE reconnects (
    account_id bigint NOT NULL REFERENCES accounts ON DELETE CASCADE,
    zone       text NOT NULL REFERENCES zones ON DELETE CASCADE,
    digest     bytea NOT NULL,
    generation bigint NOT NULL,
    created_at timestamptz NOT NULL,
    expires_at timestamptz NOT NULL,
    PRIMARY KEY (account_id, digest, zone)
);

-- What is left of an invitation that nobody answered, so that its guest can ask for a new one.
CREATE TABLE lapsed_invitations (
    name       text COLLATE "C" NOT NULL,
    key        text COLLATE "C" GENERATED ALWAYS AS (lower(name)) STORED,
    email      text NOT NULL,
    zone       text NOT NULL REFERENCES zones ON DELETE CASCADE,
    invited_by text NOT NULL,
    invited_at timestamptz NOT NULL,
    ends_at    timestamptz,
    groups     text[] NOT NULL,
    PRIMARY KEY (key, zone)
);
CREATE INDEX lapsed_invitations_email ON lapsed_invitations (lower(email COLLATE "C"));
