-- Fills a demo with :accounts numbered people. Nothing bars the first :usable.
-- The others are "odd", and have every state.
SET maintenance_work_mem = '512MB';
SET work_mem = '256MB';

CREATE TEMP TABLE people AS
SELECT n, n > :usable AS odd, substr(md5(n::text), 1, 8) || '.' || n || '@partner.example' AS name,
    CASE WHEN n % 2 = 0 THEN now() - (n::bigint * 7919 % 525600) * interval '1 minute' END AS seen
FROM generate_series(1, :accounts) n;

INSERT INTO accounts (id, name, email, display_name, password_hash, activated_at, last_login_at, suspended_by,
    created_by, created_zone, created_at)
OVERRIDING SYSTEM VALUE
SELECT 10 + n, name, name, 'Person ' || n,
    CASE WHEN odd AND n % 13 = 1 THEN '' ELSE (SELECT min(password_hash) FROM accounts) END,
    CASE WHEN NOT odd OR n % 13 <> 1 THEN now() END, seen,
    CASE WHEN odd AND n % 53 = 0 THEN 'administrator' ELSE '' END, 'rods', 'tempZone', now()
FROM people;
SELECT setval(pg_get_serial_sequence('accounts', 'id'), max(id)) FROM accounts;

INSERT INTO memberships (account_id, zone, awaiting_approval, ends_at, last_login_at)
SELECT 10 + n, zone, odd AND n % 61 = 0,
    CASE WHEN odd AND n % 4 = 0 THEN current_date + (n % 997 - 267) * interval '1 day' END, seen
FROM people, unnest('{tempZone,otherZone}'::text[]) zone WHERE zone = 'tempZone' OR n % 10 = 0;

-- Each membership has one grant, and one from the year before that is kept as a record.
INSERT INTO grants (account_id, zone, zone_id, source, sponsor, given_at, confirmed_at, starts_at, ends_at, ended_at, warned, closed)
SELECT m.account_id, m.zone, z.id, 'administrator', 'rods', g.given, g.given, CASE WHEN NOT g.waits THEN g.given END,
    g.ends, CASE WHEN g.ends <= now() AND NOT g.waits THEN g.ends END, true, g.closed
FROM memberships m JOIN zones z ON z.name = m.zone, LATERAL (VALUES
    (now() - interval '2 years', now() - interval '1 year', false, 'removed'),
    (now() - interval '1 year', m.ends_at, m.awaiting_approval, '')) g (given, ends, waits, closed)
WHERE m.account_id > 10;

INSERT INTO tokens (account_id, digest, name, scope, zones, created_at, expires_at)
SELECT 10 + n, sha256(('rgt_' || lpad(n::text, 40, '0'))::bytea), 'bench', 'login', '{}', now(), now() + interval '90 days'
FROM people;

INSERT INTO history (at, account_id, name, zone, door, actor, action, reason, detail, count)
SELECT now() - (1 - n::float / :accounts) * interval '364 days', 10 + n, name, 'tempZone', 'conversation', 'tempZone',
    CASE WHEN n % 9 = 0 THEN 'refusal' ELSE 'login' END, CASE WHEN n % 9 = 0 THEN 'wrong_password' ELSE '' END, '', 1
FROM people;
