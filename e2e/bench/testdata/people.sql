-- Fills a demo with :accounts numbered people. Nothing bars the first :usable.
-- The others are "odd", and have every state.
SET maintenance_work_mem = '512MB';
SET work_mem = '256MB';

-- Indexes are built much faster at the end than row by row.
CREATE TEMP TABLE put_off AS
SELECT indexname, indexdef FROM pg_indexes
WHERE tablename IN ('accounts', 'memberships', 'grants', 'tokens', 'history') AND indexdef NOT LIKE 'CREATE UNIQUE %';
DO $$ DECLARE i record; BEGIN FOR i IN SELECT * FROM put_off LOOP EXECUTE 'DROP INDEX ' || i.indexname; END LOOP; END $$;

-- There is a project for each 200 people. The first people each manage one, and sponsor its members.
INSERT INTO projects (name, zone, zone_id, title, groups, max_stay_seconds, review_seconds, require_totp, created_at, reviewed_at)
SELECT 'project-' || p, name, id, 'Project ' || p, ARRAY['research-' || p], 0, 0, false, now() - interval '1 year', now()
FROM zones, generate_series(1, :accounts / 200) p WHERE name = 'tempZone';

CREATE TEMP TABLE people AS
SELECT n, n > :usable AS odd, substr(md5(n::text), 1, 8) || '.' || n || '@partner.example' AS name,
    CASE WHEN n % 2 = 0 THEN now() - (n::bigint * 7919 % 525600) * interval '1 minute' END AS seen
FROM generate_series(1, :accounts) n;

INSERT INTO accounts (id, name, email, display_name, password_hash, activated_at, last_login_at, suspended_by,
    created_by, created_zone, created_at, manages)
OVERRIDING SYSTEM VALUE
SELECT 10 + n, name, name, 'Person ' || n,
    CASE WHEN odd AND n % 13 = 1 THEN '' ELSE (SELECT min(password_hash) FROM accounts) END,
    CASE WHEN NOT odd OR n % 13 <> 1 THEN now() END, seen,
    CASE WHEN odd AND n % 53 = 0 THEN 'administrator' ELSE '' END, 'rods', 'tempZone', now() - interval '2 years',
    CASE WHEN n <= :accounts / 200 THEN ARRAY['project-' || n] ELSE '{}' END
FROM people;
SELECT setval(pg_get_serial_sequence('accounts', 'id'), max(id)) FROM accounts;

INSERT INTO memberships (account_id, zone, awaiting_approval, ends_at, last_login_at)
SELECT 10 + n, zone, odd AND n % 61 = 0,
    CASE WHEN odd AND n % 4 = 0 THEN current_date + (n % 997 - 267) * interval '1 day' END, seen
FROM people, unnest('{tempZone,otherZone}'::text[]) zone WHERE zone = 'tempZone' OR n % 10 = 0;

-- Each membership has a grant from the year before, which is kept as a record.
INSERT INTO grants (account_id, zone, zone_id, source, groups, sponsor, given_at, confirmed_at, starts_at, ended_at, closed)
SELECT m.account_id, m.zone, z.id, 'administrator', ARRAY['course-' || m.account_id % 100], 'rods',
    given, given, given, given + interval '1 year', 'removed'
FROM memberships m JOIN zones z ON z.name = m.zone, LATERAL (SELECT now() - interval '2 years' AS given) g
WHERE m.account_id > 10;

-- And it has one of today: in tempZone, that of a project.
INSERT INTO grants (account_id, zone, zone_id, source, project, groups, sponsor, sponsor_id, approver,
    given_at, confirmed_at, starts_at, ends_at, ended_at, warned)
SELECT m.account_id, m.zone, z.id, CASE WHEN p IS NULL THEN 'administrator' ELSE 'project' END, coalesce('project-' || p, ''),
    array_remove(ARRAY['research-' || p], NULL), sponsor, coalesce(10 + p, 0), sponsor,
    given, given, CASE WHEN NOT m.awaiting_approval THEN given END,
    m.ends_at, CASE WHEN m.ends_at <= now() AND NOT m.awaiting_approval THEN m.ends_at END, true
FROM memberships m JOIN zones z ON z.name = m.zone,
    LATERAL (SELECT CASE WHEN m.zone = 'tempZone' THEN 1 + m.account_id % (:accounts / 200) END AS p) project,
    LATERAL (SELECT now() - interval '1 year' AS given,
        coalesce(substr(md5(p::text), 1, 8) || '.' || p || '@partner.example', 'rods') AS sponsor) g
WHERE m.account_id > 10;

INSERT INTO tokens (account_id, digest, name, scope, zones, created_at, expires_at)
SELECT 10 + n, sha256(('rgt_' || lpad(n::text, 40, '0'))::bytea), 'bench', 'login', '{}', now(), now() + interval '90 days'
FROM people;

INSERT INTO history (at, account_id, name, zone, door, actor, action, reason, detail, count)
SELECT now() - (1 - n::float / :accounts) * interval '364 days', 10 + n, name, 'tempZone', 'conversation', 'tempZone',
    CASE WHEN n % 9 = 0 THEN 'refusal' ELSE 'login' END, CASE WHEN n % 9 = 0 THEN 'wrong_password' ELSE '' END, '', 1
FROM people;

DO $$ DECLARE i record; BEGIN FOR i IN SELECT * FROM put_off LOOP EXECUTE i.indexdef; END LOOP; END $$;
