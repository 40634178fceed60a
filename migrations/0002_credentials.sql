-- +goose Up
CREATE TABLE totp_keys (
    account_id      bigint PRIMARY KEY REFERENCES accounts ON DELETE CASCADE,
    sealed          bytea NOT NULL,
    -- The web session that is enrolling; null once a code has confirmed the key.
    pending_session bigint,
    last_step       bigint NOT NULL DEFAULT 0
);

CREATE TABLE recovery_codes (
    account_id bigint NOT NULL REFERENCES totp_keys ON DELETE CASCADE,
    digest     bytea NOT NULL,
    PRIMARY KEY (account_id, digest)
);

CREATE TABLE tokens (
    id           bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    account_id   bigint NOT NULL REFERENCES accounts ON DELETE CASCADE,
    digest       bytea NOT NULL UNIQUE,
    name         text NOT NULL,
    scope        text NOT NULL CHECK (scope IN ('login', 'admin')),
    zones        text[] NOT NULL,
    created_at   timestamptz NOT NULL,
    expires_at   timestamptz NOT NULL,
    last_used_at timestamptz,
    warned       boolean NOT NULL DEFAULT false,
    announced    boolean NOT NULL DEFAULT false
);
CREATE INDEX tokens_account ON tokens (account_id);

CREATE TABLE sessions (
    id         bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    account_id bigint NOT NULL REFERENCES accounts ON DELETE CASCADE,
    generation bigint NOT NULL,
    digest     bytea NOT NULL UNIQUE,
    address    text NOT NULL,
    browser    text NOT NULL,
    created_at timestamptz NOT NULL,
    seen_at    timestamptz NOT NULL
);
CREATE INDEX sessions_account ON sessions (account_id);

CREATE TABLE devices (
    digest     bytea PRIMARY KEY,
    account_id bigint NOT NULL REFERENCES accounts ON DELETE CASCADE,
    generation bigint NOT NULL,
    zone       text NOT NULL,
    created_at timestamptz NOT NULL
);
CREATE INDEX devices_account ON devices (account_id);

CREATE TABLE guesses (
    id          bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    subject     bigint NOT NULL,
    kind        text NOT NULL,
    fingerprint bytea NOT NULL,
    holders     integer NOT NULL DEFAULT 1,
    -- When an authority last refused this password.
    refused_at  timestamptz,
    at          timestamptz NOT NULL
);
CREATE INDEX guesses_subject ON guesses (subject, kind);

CREATE TABLE quotas (
    key       text PRIMARY KEY,
    used      integer NOT NULL,
    resets_at timestamptz NOT NULL
);

CREATE TABLE handoffs (
    digest      bytea PRIMARY KEY,
    name        text NOT NULL,
    zone        text NOT NULL,
    code_digest bytea,
    identity    jsonb,
    expires_at  timestamptz NOT NULL
);
