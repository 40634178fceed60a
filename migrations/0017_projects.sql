-- +goose Up
-- A project's name is never used again, so that its grants stay a true record.
CREATE TABLE projects (
    id               bigint GENERATED ALWAYS AS IDENTITY UNIQUE,
    name             text COLLATE "C" PRIMARY KEY,
    zone             text NOT NULL,
    zone_id          bigint NOT NULL,
    title            text NOT NULL,
    groups           text[] NOT NULL,
    ends_at          timestamptz,
    max_stay_seconds bigint NOT NULL,
    review_seconds   bigint NOT NULL,
    require_totp     boolean NOT NULL,
    created_at       timestamptz NOT NULL,
    closed_at        timestamptz,
    -- Grows with each change to the policy. Once every grant follows it, applied is the same.
    revision         bigint NOT NULL DEFAULT 0,
    applied          bigint NOT NULL DEFAULT 0,
    -- When the zone's administrators were told that no manager is left.
    orphaned_at      timestamptz,
    reviewed_at      timestamptz NOT NULL,
    -- The review that is under way: when it began, when its last mail went, and how many have gone.
    review_since     timestamptz,
    review_asked_at  timestamptz,
    review_asks      integer NOT NULL DEFAULT 0
);
CREATE INDEX projects_groups ON projects USING gin (groups);

CREATE TABLE join_links (
    id         bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    project    text COLLATE "C" NOT NULL REFERENCES projects,
    digest     bytea NOT NULL UNIQUE,
    sealed     bytea NOT NULL,
    seats      integer NOT NULL,
    taken      integer NOT NULL DEFAULT 0,
    ends_at    timestamptz NOT NULL,
    domains    text[] NOT NULL,
    approval   boolean NOT NULL,
    created_by text NOT NULL,
    created_at timestamptz NOT NULL,
    withdrawn  boolean NOT NULL DEFAULT false
);
CREATE INDEX join_links_project ON join_links (project);

ALTER TABLE accounts ADD COLUMN manages text[] NOT NULL DEFAULT '{}';
CREATE INDEX accounts_managers ON accounts USING gin (manages) WHERE manages <> '{}';

ALTER TABLE grants
    ADD COLUMN project text COLLATE "C" NOT NULL DEFAULT '',
    -- What its person must do before the project's groups are theirs.
    ADD COLUMN withheld text NOT NULL DEFAULT '',
    ADD COLUMN confirmed_by text COLLATE "C" NOT NULL DEFAULT '',
    -- The person's request for more time, while it waits.
    ADD COLUMN renewal jsonb;
CREATE INDEX grants_project ON grants (project, account_id) WHERE project <> '';
CREATE INDEX grants_renewals ON grants (zone) WHERE renewal IS NOT NULL AND closed = '';

ALTER TABLE lapsed_invitations ADD COLUMN project text NOT NULL DEFAULT '';

ALTER TABLE history ADD COLUMN project text COLLATE "C" NOT NULL DEFAULT '';
CREATE INDEX history_project ON history (project, at) WHERE project <> '';

-- A project's terms are kept under the zone name "project:NAME", which no zone can have.
ALTER TABLE agreements
    -- Until then, those who have not accepted this version may go on.
    ADD COLUMN binds_at timestamptz,
    -- The last account that was told of that. Null once all have been.
    ADD COLUMN announced_to bigint,
    ADD COLUMN enforced boolean NOT NULL DEFAULT true;
CREATE INDEX agreements_of_zones ON agreements (zone) WHERE NOT starts_with(zone, 'project:');
CREATE INDEX agreements_coming ON agreements (id) WHERE NOT enforced;
