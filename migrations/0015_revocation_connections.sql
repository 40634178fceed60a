-- +goose Up
-- True where the person keeps their access, so that a transfer may finish.
ALTER TABLE revocations ADD COLUMN keep_connections boolean NOT NULL DEFAULT false;
UPDATE revocations SET keep_connections = true
    WHERE reason IN ('signed-out', 'password-change-forced', 'token-revoked', 'token-expired', 'tokens-paused');
