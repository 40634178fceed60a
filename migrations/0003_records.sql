-- +goose Up
-- History outlives its account, so account_id is no foreign key. 0 is nobody.
CREATE TABLE history (
    id         bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    at         timestamptz NOT NULL,
    account_id bigint NOT NULL,
    name       text COLLATE "C" NOT NULL,
    zone       text NOT NULL,
    door       text NOT NULL,
    actor      text COLLATE "C" NOT NULL,
    action     text NOT NULL,
    reason     text NOT NULL,
    detail     text NOT NULL,
    count      integer NOT NULL,
    fold       text
);
CREATE UNIQUE INDEX history_fold ON history (fold) WHERE fold IS NOT NULL;
CREATE INDEX history_account ON history (account_id, at);
CREATE INDEX history_name ON history (lower(name), at);
CREATE INDEX history_actor ON history (lower(actor), at);
CREATE INDEX history_zone ON history (zone, at);
CREATE INDEX history_action ON history (action, at);
CREATE INDEX history_reason ON history (reason, at);
CREATE INDEX history_at ON history (at);

CREATE TABLE revocation_heads (
    zone text PRIMARY KEY,
    seq  bigint NOT NULL
);

CREATE TABLE revocations (
    zone   text NOT NULL,
    seq    bigint NOT NULL,
    names  text[] NOT NULL,
    reason text NOT NULL,
    at     timestamptz NOT NULL,
    PRIMARY KEY (zone, seq)
);

-- The zone is empty for terms of the whole site.
CREATE TABLE agreements (
    id           bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    zone         text NOT NULL,
    version      integer NOT NULL,
    title        text NOT NULL,
    body         text NOT NULL,
    binding      boolean NOT NULL,
    published_at timestamptz NOT NULL,
    UNIQUE (zone, version)
);

CREATE TABLE acceptances (
    account_id   bigint NOT NULL REFERENCES accounts ON DELETE CASCADE,
    agreement_id bigint NOT NULL REFERENCES agreements,
    at           timestamptz NOT NULL,
    waived_by    text NOT NULL,
    PRIMARY KEY (account_id, agreement_id)
);

-- Digests of what an import has brought over, so that a repeat restores
-- nothing that was removed or spent since.
CREATE TABLE imported_facts (
    digest bytea PRIMARY KEY
);

CREATE TABLE sync_runs (
    id        bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    authority text NOT NULL,
    at        timestamptz NOT NULL,
    report    jsonb NOT NULL
);
