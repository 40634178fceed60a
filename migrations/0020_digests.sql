-- +goose Up
-- A letter that waits for its recipient's next digest names them by a hash of their address.
ALTER TABLE outbox ADD COLUMN held_for bytea;
CREATE INDEX outbox_held ON outbox (held_for) WHERE held_for IS NOT NULL;

-- When a sponsor or manager may next get mail about their guests.
CREATE TABLE mail_turns (
    recipient bytea PRIMARY KEY,
    next_at   timestamptz NOT NULL
);
