-- +goose Up
-- The zones whose people and grants the account may read, and not change.
ALTER TABLE accounts ADD COLUMN audits text[] NOT NULL DEFAULT '{}';
CREATE INDEX accounts_auditors ON accounts (key) WHERE audits <> '{}';

CREATE INDEX grants_groups ON grants USING gin (groups) WHERE groups <> '{}';
CREATE INDEX grants_sponsor_account ON grants (sponsor_id) WHERE sponsor_id <> 0 AND ended_at IS NULL;
CREATE INDEX grants_closed ON grants (ended_at) WHERE closed <> '';
