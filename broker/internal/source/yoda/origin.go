package yoda

import (
	"context"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
)

const (
	// Names that differ only in case are all left out: nothing says which is the person's account.
	dropCollisions = `
		WITH dropped AS (DELETE FROM eus_users WHERE key IN (SELECT key FROM eus_users GROUP BY key HAVING count(*) > 1)
			RETURNING name, key)
		SELECT name FROM dropped ORDER BY key, name`
	// byName matches source users to the account of the same name, unless that is matched already.
	byName = `
		UPDATE eus_users u SET account_id = a.id FROM accounts a
		WHERE u.account_id IS NULL AND a.key = u.key AND NOT EXISTS (SELECT FROM eus_users other WHERE other.account_id = a.id)`
	known = ` FROM imported_accounts i JOIN eus_users u USING (account_id) JOIN accounts a ON a.id = i.account_id `
)

// match finds the account of each source user. It tries imported_accounts before
// names, because either side may have renamed the user since the last import.
func (m *merger) match(ctx context.Context) (err error) {
	m.report.Collisions, err = m.names(ctx, dropCollisions)
	if err != nil {
		return err
	}
	m.args["collisions"] = database.List(m.report.Collisions)
	err = m.exec(ctx, `ANALYZE imported_accounts`,
		// born, the time of creation, tells equal IDs from two different sources apart.
		`UPDATE eus_users u SET account_id = i.account_id, first_key = i.first_key FROM imported_accounts i
		WHERE i.source_id = u.source_id AND i.born = u.born`,
		`UPDATE eus_users u SET account_id = i.account_id, first_key = i.first_key FROM imported_accounts i
		WHERE u.account_id IS NULL AND i.key = u.key AND NOT EXISTS (SELECT FROM eus_users other WHERE other.account_id = i.account_id)`,
		`ANALYZE eus_users`, byName)
	if err != nil {
		return err
	}
	m.report.Taken, err = m.names(ctx, `
		WITH dropped AS (DELETE FROM eus_users u USING accounts a WHERE u.account_id IS NULL AND a.key = u.key RETURNING u.name, u.key)
		SELECT name FROM dropped ORDER BY key`)
	return err
}

// compare reports what was removed or renamed in the source since earlier imports.
// It must run before this import adds to imported_facts.
func (m *merger) compare(ctx context.Context) error {
	// Someone whom the source deleted and invited again has a new ID. Where an older
	// release stored no source_id, the account's fact tells, as it includes the ID.
	err := m.exec(ctx, `
		UPDATE eus_users u SET reinvited = true FROM imported_accounts i
		WHERE i.account_id = u.account_id AND (i.reinvited OR coalesce(i.source_id <> u.source_id, `+isNew(accountFact)+`))`,
		`ANALYZE eus_users`)
	if err != nil {
		return err
	}
	r := m.report
	for names, sql := range map[*[]string]string{
		&r.Gone: `SELECT a.name FROM imported_accounts i JOIN accounts a ON a.id = i.account_id
			WHERE NOT EXISTS (SELECT FROM eus_users u WHERE u.account_id = a.id)
				AND i.key NOT IN (SELECT lower(name COLLATE "C") FROM unnest(@collisions::text[]) AS name) ORDER BY a.key`,
		&r.LostZones: `SELECT a.name || ' in ' || m.zone` + known + `JOIN memberships m ON m.account_id = a.id AND m.zone = ANY (i.zones)
			WHERE NOT EXISTS (SELECT FROM eus_zones z WHERE z.source_id = u.source_id AND z.zone = m.zone) ORDER BY a.key, m.zone`,
		&r.Renamed: `SELECT a.name || ' is now ' || u.name` + known + `
			WHERE u.key <> a.key AND a.key IN (i.first_key, i.key) ORDER BY a.key`,
		&r.Reinvited: `SELECT a.name` + known + `WHERE u.reinvited ORDER BY a.key`,
	} {
		*names, err = m.names(ctx, sql)
		if err != nil {
			return err
		}
	}
	return nil
}

// followRenames gives accounts the name that the source has changed to since the last import: that is
// the one that Yoda's iRODS user has. It leaves alone an account that was renamed here.
func (m *merger) followRenames(ctx context.Context) error {
	renames, err := database.Rows[struct{ From, To string }](ctx, m.tx, `
		SELECT a.name, u.name`+known+`WHERE a.key = i.key AND u.key <> i.key AND u.authority = a.authority
			AND NOT EXISTS (SELECT FROM accounts other WHERE other.key = u.key) ORDER BY a.key`)
	if err != nil {
		return err
	}
	tasks := make([]change.Task, len(renames))
	for i, r := range renames {
		tasks[i] = change.Task{Name: r.From, Work: func(c *change.Change) error {
			if c.Account == nil {
				return nil
			}
			return m.Memberships.Rename(ctx, c, r.To, "")
		}}
	}
	results, err := m.run.Do(ctx, tasks)
	for i, result := range results {
		if result.Changed {
			m.report.RenamedHere = append(m.report.RenamedHere, renames[i].From+" is now "+renames[i].To)
		}
	}
	return err
}
