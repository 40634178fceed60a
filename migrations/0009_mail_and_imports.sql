-- +goose Up
-- The relay's words when it last refused, for good, a mail to the account's present address.
ALTER TABLE accounts ADD COLUMN mail_refused text NOT NULL DEFAULT '';
CREATE INDEX accounts_mail_refused ON accounts (key) WHERE mail_refused <> '';

-- +goose StatementBegin
CREATE FUNCTION forget_mail_refusal() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    NEW.mail_refused := '';
    RETURN NEW;
END $$;
-- +goose StatementEnd

CREATE TRIGGER accounts_new_address BEFORE UPDATE OF email ON accounts FOR EACH ROW
WHEN (OLD.mail_refused <> '' AND lower(OLD.email COLLATE "C") <> lower(NEW.email COLLATE "C"))
EXECUTE FUNCTION forget_mail_refusal();

ALTER TABLE outbox
    ADD COLUMN attempts integer NOT NULL DEFAULT 0,
    -- Since when the relay has put off this one mail. An outage does not count.
    ADD COLUMN deferred_at timestamptz;
CREATE INDEX outbox_account ON outbox (account_id);

-- Who an account is in Yoda's External User Service, whatever its name has become.
CREATE TABLE imported_accounts (
    account_id bigint PRIMARY KEY REFERENCES accounts ON DELETE CASCADE,
    -- Their name there, at the first import and at the last.
    first_key  text COLLATE "C" NOT NULL,
    key        text COLLATE "C" NOT NULL,
    -- The number and time of creation of their row. Null until the next import.
    source_id  bigint,
    born       timestamp,
    -- Every zone that they have had there.
    zones      text[] NOT NULL,
    reinvited  boolean NOT NULL DEFAULT false
);
-- A membership from --grant-all bears the time of its import, and was never the source's.
INSERT INTO imported_accounts (account_id, first_key, key, zones)
SELECT h.account_id, (array_agg(lower(h.name) ORDER BY h.id))[1], (array_agg(lower(h.name) ORDER BY h.id))[1],
    coalesce(array_agg(DISTINCT m.zone) FILTER (WHERE m.invited_at <> h.at), '{}')
FROM history h JOIN accounts a ON a.id = h.account_id LEFT JOIN memberships m ON m.account_id = a.id AND m.zone = h.zone
WHERE h.action = 'import' GROUP BY h.account_id;
