package yoda

import "github.com/rodsgate/rodsgate/broker/internal/base/database"

// byName matches source users to the account of the same name, unless that is matched already.
const byName = `
	UPDATE eus_users u SET account_id = a.id FROM accounts a
	WHERE u.account_id IS NULL AND a.key = u.key AND NOT EXISTS (SELECT FROM eus_users other WHERE other.account_id = a.id)`

// match finds the account of each source user. It tries imported_accounts before
// names, because either side may have renamed the user since the last import.
func (m *merger) match(r *Report) {
	m.args["collisions"] = database.List(r.Collisions)
	m.run(`ANALYZE imported_accounts`)
	// born, the time of creation, tells equal IDs from two different sources apart.
	m.run(`
		UPDATE eus_users u SET account_id = i.account_id, first_key = i.first_key FROM imported_accounts i
		WHERE i.source_id = u.source_id AND i.born = u.born`)
	m.run(`
		UPDATE eus_users u SET account_id = i.account_id, first_key = i.first_key FROM imported_accounts i
		WHERE u.account_id IS NULL AND i.key = u.key AND NOT EXISTS (SELECT FROM eus_users other WHERE other.account_id = i.account_id)`)
	m.run(`ANALYZE eus_users`)
	m.run(byName)
	r.Taken = m.names(`
		WITH dropped AS (DELETE FROM eus_users u USING accounts a WHERE u.account_id IS NULL AND a.key = u.key RETURNING u.name, u.key)
		SELECT name FROM dropped ORDER BY key`)
}

// compare reports what was removed or renamed in the source since earlier imports, and
// updates imported_accounts. It must run before this import adds to imported_facts.
func (m *merger) compare(r *Report) {
	m.run(`ANALYZE eus_users`)
	const known = ` FROM imported_accounts i JOIN eus_users u USING (account_id) JOIN accounts a ON a.id = i.account_id `
	r.Gone = m.names(`
		SELECT a.name FROM imported_accounts i JOIN accounts a ON a.id = i.account_id
		WHERE NOT EXISTS (SELECT FROM eus_users u WHERE u.account_id = a.id)
			AND i.key NOT IN (SELECT lower(name COLLATE "C") FROM unnest(@collisions::text[]) AS name) ORDER BY a.key`)
	r.LostZones = m.names(`
		SELECT a.name || ' in ' || m.zone` + known + `JOIN memberships m ON m.account_id = a.id AND m.zone = ANY (i.zones)
		WHERE NOT EXISTS (SELECT FROM eus_zones z WHERE z.source_id = u.source_id AND z.zone = m.zone) ORDER BY a.key, m.zone`)
	r.Renamed = m.names(`SELECT a.name || ' is now ' || u.name` + known + `WHERE u.key NOT IN (i.first_key, a.key) AND a.key = i.first_key ORDER BY a.key`)

	// anew matches a user whom the source deleted and invited again, under a new ID. Where
	// an older release stored no source_id, the account's fact tells, as it includes the
	// ID.
	anew := `coalesce(i.source_id <> u.source_id, ` + isNew(accountFact) + `)`
	r.Reinvited = m.names(`SELECT a.name` + known + `WHERE i.reinvited OR ` + anew + ` ORDER BY a.key`)
	// Keep reporting them for as long as the deleted user's password still works here.
	m.run(`
		UPDATE imported_accounts i
		SET reinvited = (i.reinvited OR ` + anew + `) AND u.password_hash = '' AND a.password_hash <> '' AND a.password_changed_at IS NULL
		FROM eus_users u JOIN accounts a ON a.id = u.account_id WHERE i.account_id = a.id AND (i.reinvited OR ` + anew + `)`)
	m.run(`
		INSERT INTO imported_accounts AS i (account_id, first_key, key, source_id, born, zones)
		SELECT u.account_id, ` + factKey + `, u.key, u.source_id, u.born, coalesce(z.zones, '{}')
		FROM eus_users u LEFT JOIN (SELECT source_id, array_agg(DISTINCT zone) AS zones FROM eus_zones GROUP BY source_id) z USING (source_id)
		WHERE u.account_id IS NOT NULL
		ON CONFLICT (account_id) DO UPDATE SET first_key = excluded.first_key, key = excluded.key, source_id = excluded.source_id, born = excluded.born,
			zones = ARRAY(SELECT DISTINCT unnest(i.zones || excluded.zones))
		WHERE (i.key, i.source_id, i.born) IS DISTINCT FROM (excluded.key, excluded.source_id, excluded.born) OR NOT i.zones @> excluded.zones`)
}
