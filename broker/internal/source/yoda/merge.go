package yoda

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
)

// fact returns SQL for the digest of one item in the source: an account, password,
// link or membership. imported_facts holds the digests already imported, so that a
// second import does not undo what has been changed here since.
func fact(kind, parts string) string {
	return `sha256(convert_to(concat_ws(' ', '` + kind + `', ` + parts + `), 'UTF8'))`
}

func isNew(fact string) string {
	return `NOT EXISTS (SELECT FROM imported_facts WHERE digest = ` + fact + `)`
}

// factKey is the name under which a user was first imported, so that a rename keeps the digests.
const factKey = `coalesce(u.first_key, u.key)`

var (
	accountFact    = fact("account", factKey+", u.source_id")
	passwordFact   = fact("password", factKey+", u.password_hash")
	linkFact       = fact("link", "encode(u.link, 'hex')")
	membershipFact = fact("membership", factKey+", u.source_id, z.zone")

	// zonesNamed lists the zones of the memberships that are to be added. Any other was deleted here, or exists.
	zonesNamed = `
		SELECT DISTINCT z.zone FROM eus_zones z JOIN eus_users u USING (source_id)
		WHERE (u.account_id IS NOT NULL OR ` + isNew(accountFact) + `) AND ` + isNew(membershipFact) + ` ORDER BY z.zone`
)

const (
	// Names that differ only in case are all left out: nothing says which is the person's account.
	dropCollisions = `
		WITH dropped AS (DELETE FROM eus_users WHERE key IN (SELECT key FROM eus_users GROUP BY key HAVING count(*) > 1) RETURNING name, key)
		SELECT name FROM dropped ORDER BY key, name`
	// untouched selects local accounts whose password was never set here, so the source may set it.
	untouched = `a.id = u.account_id AND a.authority = 'local' AND a.password_changed_at IS NULL`
)

// merger runs statements until one fails, and keeps that error.
type merger struct {
	ctx  context.Context
	tx   pgx.Tx
	args pgx.NamedArgs
	err  error
}

func (m *merger) run(sql string) int64 {
	if m.err != nil {
		return 0
	}
	tag, err := m.tx.Exec(m.ctx, sql, m.args)
	m.err = err
	return tag.RowsAffected()
}

func (m *merger) names(sql string) (names []string) {
	if m.err == nil {
		names, m.err = database.Column[string](m.ctx, m.tx, sql, m.args)
	}
	return names
}

func (m *merger) merge(r *Report) {
	r.Accounts = m.run(`
		WITH added AS (
			INSERT INTO accounts (name, email, authority, password_hash, activated_at, created_by, created_zone, created_at, invited_at, created_zone_id)
			SELECT name, email, authority, password_hash, CASE WHEN activated THEN @now::timestamptz END, created_by, created_zone, created_at, @now,
				(SELECT id FROM zones z WHERE z.name = u.created_zone)
			FROM eus_users u WHERE account_id IS NULL AND ` + isNew(accountFact) + `
			ON CONFLICT (key) DO NOTHING RETURNING id, name)
		INSERT INTO history (at, account_id, name, zone, door, actor, action, reason, detail, count)
		SELECT @now::timestamptz, id, name, '', @door::text, @actor::text, 'import', '', 'from Yoda', 1 FROM added`)
	m.run(`ANALYZE accounts`)
	m.run(byName)
	m.compare(r)
	m.run(`
		INSERT INTO eus_zones SELECT u.source_id, granted, @actor::text, @now::timestamptz
		FROM eus_users u, (SELECT DISTINCT unnest(@all::text[]) AS granted) g
		WHERE NOT EXISTS (SELECT FROM eus_zones z WHERE z.source_id = u.source_id AND z.zone = granted)`)

	r.KeptOwn = m.names(`
		SELECT a.name FROM eus_users u JOIN accounts a ON a.id = u.account_id
		WHERE u.password_hash <> '' AND a.password_changed_at IS NOT NULL AND ` + isNew(passwordFact) + ` ORDER BY u.key`)
	r.Passwords = m.run(`
		WITH changed AS (
			UPDATE accounts a SET password_hash = u.password_hash, activated_at = coalesce(a.activated_at, @now), generation = a.generation + 1
			FROM eus_users u WHERE ` + untouched + ` AND u.password_hash NOT IN ('', a.password_hash) AND ` + isNew(passwordFact) + `
			RETURNING a.id, a.name),
		spent AS (DELETE FROM links WHERE account_id IN (SELECT id FROM changed)),
		signed_out AS (DELETE FROM tokens WHERE scope = 'saved' AND account_id IN (SELECT id FROM changed))
		INSERT INTO history (at, account_id, name, zone, door, actor, action, reason, detail, count)
		SELECT @now::timestamptz, id, name, '', @door::text, @actor::text, 'import', '', 'new password from Yoda', 1 FROM changed`)
	r.Memberships = m.run(`
		WITH added AS (
			INSERT INTO memberships (account_id, zone, invited_by, invited_at)
			SELECT a.id, z.zone, z.invited_by, z.invited_at FROM eus_zones z JOIN eus_users u USING (source_id) JOIN accounts a ON a.id = u.account_id
			WHERE ` + isNew(membershipFact) + ` ON CONFLICT DO NOTHING RETURNING account_id, zone),
		ordered AS (
			INSERT INTO orders AS o (zone_id, name, wanted)
			SELECT z.id, a.name, a.suspended_by = '' AND z.name <> ALL (a.suspended_zones)
			FROM added JOIN accounts a ON a.id = account_id JOIN zones z ON z.name = added.zone
			ON CONFLICT (key, zone_id) DO UPDATE SET name = excluded.name, wanted = excluded.wanted, admitted = excluded.admitted,
				groups = excluded.groups, ended_at = NULL, due_at = excluded.due_at, revision = o.revision + 1)
		INSERT INTO history (at, account_id, name, zone, door, actor, action, reason, detail, count)
		SELECT @now::timestamptz, id, name, zone, @door::text, @actor::text, 'import', '', 'membership from Yoda', 1
		FROM added JOIN accounts ON id = account_id`)
	// Import a link only if the account still has the address that the source mailed it to.
	r.Links = m.run(`
		INSERT INTO links SELECT u.link, a.id, u.link_purpose, u.link_expires FROM eus_users u JOIN accounts a ON ` + untouched + `
		WHERE lower(a.email COLLATE "C") = lower(u.email COLLATE "C")
			AND u.link IS NOT NULL AND u.link_expires > @now AND u.activated = (a.activated_at IS NOT NULL) AND ` + isNew(linkFact) + `
		ON CONFLICT DO NOTHING`)
	m.run(`
		INSERT INTO imported_facts
		SELECT unnest(ARRAY[` + accountFact + `, ` + passwordFact + `, ` + linkFact + `]) FROM eus_users u
		UNION ALL SELECT ` + membershipFact + ` FROM eus_zones z JOIN eus_users u USING (source_id)
		ON CONFLICT DO NOTHING`)
	m.run(`ANALYZE memberships`)
	m.run(`ANALYZE history`)

	r.Removed = m.names(`SELECT name FROM eus_users WHERE account_id IS NULL ORDER BY key`)
	r.Zoneless = m.names(`
		SELECT a.name FROM eus_users u JOIN accounts a ON a.id = u.account_id
		WHERE NOT EXISTS (SELECT FROM memberships m WHERE m.account_id = a.id) ORDER BY a.key`)
	m.countMissing(r)
}

func (m *merger) countMissing(r *Report) {
	if m.err != nil {
		return
	}
	r.MaybeMissing, m.err = database.Value[map[string]int](m.ctx, m.tx, `
		SELECT coalesce(jsonb_object_agg(name, missing), '{}') FROM (
			SELECT z.name, count(*) AS missing FROM zones z, eus_users u JOIN accounts a ON a.id = u.account_id
			WHERE NOT EXISTS (SELECT FROM memberships m WHERE m.account_id = a.id AND m.zone = z.name) GROUP BY z.name) AS counts`)
}
