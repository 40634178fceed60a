-- +goose Up
CREATE TABLE passkeys (
    id            bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    account_id    bigint NOT NULL REFERENCES accounts ON DELETE CASCADE,
    name          text NOT NULL,
    -- The host that it was made for. It works for no other.
    host          text NOT NULL,
    credential_id bytea NOT NULL UNIQUE,
    user_handle   bytea NOT NULL,
    credential    jsonb NOT NULL,
    sign_count    bigint NOT NULL,
    created_at    timestamptz NOT NULL,
    last_used_at  timestamptz
);
CREATE INDEX passkeys_account ON passkeys (account_id);

CREATE TABLE spent_challenges (
    digest     bytea PRIMARY KEY,
    expires_at timestamptz NOT NULL
);

-- Recovery codes come with the first factor of either kind.
ALTER TABLE recovery_codes DROP CONSTRAINT recovery_codes_account_id_fkey, ADD FOREIGN KEY (account_id) REFERENCES accounts ON DELETE CASCADE;

ALTER TABLE accounts ADD COLUMN service boolean NOT NULL DEFAULT false;

ALTER TABLE handoffs ADD COLUMN second boolean NOT NULL DEFAULT false;
