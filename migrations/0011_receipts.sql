-- +goose Up
-- What a form led to, for when the same browser sends it again.
CREATE TABLE receipts (
    digest  bytea PRIMARY KEY,
    sent_at timestamptz NOT NULL,
    -- NULL while the form is at work, and empty once it is too old to be shown.
    -- Only the request itself gives the key.
    outcome bytea
);
CREATE INDEX receipts_sent_at ON receipts (sent_at);
