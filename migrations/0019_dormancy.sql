-- +goose Up
-- How long a member may go without a login; 0 for ever.
ALTER TABLE zones ADD COLUMN dormant_seconds bigint NOT NULL DEFAULT 0;

ALTER TABLE memberships
    -- When the member was warned of that. A later login voids the warning.
    ADD COLUMN dormant_warned_at timestamptz,
    -- The end that the warning names. It is null until the mail relay has taken the warning.
    ADD COLUMN dormant_ends_at timestamptz;
