-- +goose Up
ALTER TABLE identities ADD COLUMN label text NOT NULL DEFAULT '';

ALTER TABLE accounts
    -- When each authority last vouched for the person.
    ADD COLUMN vouched jsonb NOT NULL DEFAULT '{}',
    -- 1 once the owner was warned that their tokens will pause, and 2 once they have.
    ADD COLUMN recheck_stage integer NOT NULL DEFAULT 0;
UPDATE accounts SET vouched = jsonb_build_object(authority, now()) WHERE authority <> 'local' AND activated_at IS NOT NULL;

ALTER TABLE memberships
    -- The iRODS groups that each authority's rules grant here.
    ADD COLUMN grants jsonb NOT NULL DEFAULT '{}',
    -- The membership itself rests on those rules alone.
    ADD COLUMN by_rule boolean NOT NULL DEFAULT false;

ALTER TABLE zones ADD COLUMN browser_days integer NOT NULL DEFAULT 0;

ALTER TABLE tokens DROP CONSTRAINT tokens_scope_check, ADD CHECK (scope IN ('login', 'admin', 'saved'));
