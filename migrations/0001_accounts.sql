-- +goose Up
CREATE EXTENSION IF NOT EXISTS pg_trgm;

CREATE TABLE zones (
    name                text PRIMARY KEY,
    require_totp        boolean NOT NULL DEFAULT false,
    allow_tokens        boolean NOT NULL DEFAULT true,
    remember_days       integer NOT NULL DEFAULT 0,
    admission           text NOT NULL DEFAULT 'invitation' CHECK (admission IN ('invitation', 'approval', 'open')),
    trusted_authorities text[] NOT NULL DEFAULT '{}'
);

CREATE TABLE clients (
    name               text PRIMARY KEY,
    zones              text[] NOT NULL,
    networks           cidr[] NOT NULL DEFAULT '{}',
    second_factor_only boolean NOT NULL DEFAULT false
);

CREATE TABLE client_secrets (
    digest     bytea PRIMARY KEY,
    client     text NOT NULL REFERENCES clients ON DELETE CASCADE,
    expires_at timestamptz
);

CREATE TABLE accounts (
    id                   bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name                 text COLLATE "C" NOT NULL,
    -- Names are ASCII, and the C collation folds them alike in every locale.
    key                  text COLLATE "C" GENERATED ALWAYS AS (lower(name)) STORED UNIQUE,
    email                text NOT NULL DEFAULT '',
    display_name         text NOT NULL DEFAULT '',
    search_text          text GENERATED ALWAYS AS (lower(name COLLATE "default" || ' ' || email || ' ' || display_name)) STORED,
    profile              jsonb NOT NULL DEFAULT '{}',
    authority            text NOT NULL DEFAULT 'local',
    subject              text NOT NULL DEFAULT '',
    password_hash        text NOT NULL DEFAULT '',
    password_changed_at  timestamptz,
    must_change_password boolean NOT NULL DEFAULT false,
    generation           bigint NOT NULL DEFAULT 0,
    activated_at         timestamptz,
    suspended_by         text NOT NULL DEFAULT '',
    -- Kept apart from memberships, so that leaving a zone lifts no suspension.
    suspended_zones      text[] NOT NULL DEFAULT '{}',
    site_admin           boolean NOT NULL DEFAULT false,
    admin_zones          text[] NOT NULL DEFAULT '{}',
    created_by           text NOT NULL,
    created_zone         text NOT NULL,
    created_at           timestamptz NOT NULL,
    invited_at           timestamptz NOT NULL DEFAULT now(),
    last_login_at        timestamptz
);
CREATE UNIQUE INDEX accounts_subject ON accounts (subject) WHERE subject <> '';
CREATE INDEX accounts_search ON accounts USING gin (search_text gin_trgm_ops);
CREATE INDEX accounts_admins ON accounts (key) WHERE site_admin OR admin_zones <> '{}';
CREATE INDEX accounts_suspended ON accounts (key) WHERE suspended_by <> '' OR suspended_zones <> '{}';

CREATE TABLE memberships (
    account_id        bigint NOT NULL REFERENCES accounts ON DELETE CASCADE,
    zone              text NOT NULL REFERENCES zones,
    invited_by        text NOT NULL,
    invited_at        timestamptz NOT NULL,
    admitted          boolean NOT NULL DEFAULT false,
    awaiting_approval boolean NOT NULL DEFAULT false,
    ends_at           timestamptz,
    end_warned        boolean NOT NULL DEFAULT false,
    end_announced     boolean NOT NULL DEFAULT false,
    spellings         text[] NOT NULL DEFAULT '{}',
    last_login_at     timestamptz,
    PRIMARY KEY (account_id, zone)
);
CREATE INDEX memberships_zone ON memberships (zone, account_id);
CREATE INDEX memberships_ending ON memberships (ends_at) WHERE ends_at IS NOT NULL;
CREATE INDEX memberships_awaiting ON memberships (account_id) WHERE awaiting_approval;

CREATE TABLE links (
    digest     bytea PRIMARY KEY,
    account_id bigint NOT NULL REFERENCES accounts ON DELETE CASCADE,
    purpose    text NOT NULL,
    expires_at timestamptz NOT NULL
);
CREATE INDEX links_account ON links (account_id);

CREATE TABLE outbox (
    id         text PRIMARY KEY,
    account_id bigint NOT NULL,
    sealed     bytea NOT NULL,
    queued_at  timestamptz NOT NULL DEFAULT now(),
    last_error text NOT NULL DEFAULT ''
);

-- One sealed row, by which a broker notices that it has the wrong key file.
CREATE TABLE key_check (
    id     integer PRIMARY KEY CHECK (id = 1),
    sealed bytea NOT NULL
);
