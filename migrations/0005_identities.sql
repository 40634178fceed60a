-- +goose Up
-- A subject is unique among all authorities, so an identity has one account.
CREATE TABLE identities (
    subject    text PRIMARY KEY,
    account_id bigint NOT NULL REFERENCES accounts ON DELETE CASCADE,
    authority  text NOT NULL,
    linked_at  timestamptz NOT NULL
);
CREATE INDEX identities_account ON identities (account_id);
INSERT INTO identities SELECT subject, id, authority, coalesce(activated_at, created_at) FROM accounts WHERE subject <> '';

ALTER TABLE accounts
    DROP COLUMN subject,
    -- An administrator gave the address, so it follows neither the name nor an authority.
    ADD COLUMN email_chosen boolean NOT NULL DEFAULT false;
UPDATE accounts SET email_chosen = true WHERE authority = 'local' AND email <> '' AND name NOT LIKE '%@%';
CREATE INDEX accounts_email ON accounts (lower(email COLLATE "C"));

-- Set when the actor's account leaves the name, which may then pass to someone else.
ALTER TABLE history ADD COLUMN actor_id bigint;
CREATE INDEX history_actor_id ON history (actor_id) WHERE actor_id IS NOT NULL;

-- Guesses also count against the name: the first 64 bits of its SHA-256.
ALTER TABLE guesses ADD COLUMN name bigint NOT NULL DEFAULT 0;
UPDATE guesses g SET name = ('x' || left(encode(sha256(convert_to(a.key, 'UTF8')), 'hex'), 16))::bit(64)::bigint
FROM accounts a WHERE a.id = g.subject;
CREATE INDEX guesses_name ON guesses (name, kind);
