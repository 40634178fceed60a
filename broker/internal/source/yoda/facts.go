package yoda

import (
	"context"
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
)

// remember notes all that the source holds as imported, and who each of its users is here.
func (m *merger) remember(ctx context.Context) error {
	return m.exec(ctx, `ANALYZE accounts, memberships, grants, history`, byName, `ANALYZE eus_users`,
		`INSERT INTO imported_facts
		SELECT unnest(ARRAY[`+accountFact+`, `+passwordFact+`, `+linkFact+`]) FROM eus_users u
		UNION ALL SELECT `+membershipFact+` FROM eus_zones z JOIN eus_users u USING (source_id)
		ON CONFLICT DO NOTHING`,
		// Those who were invited anew are reported for as long as the deleted user's password still works here.
		`UPDATE imported_accounts i SET reinvited = u.password_hash = '' AND a.password_hash <> '' AND a.password_changed_at IS NULL
		FROM eus_users u JOIN accounts a ON a.id = u.account_id WHERE i.account_id = a.id AND u.reinvited`,
		`INSERT INTO imported_accounts AS i (account_id, first_key, key, source_id, born, zones)
		SELECT u.account_id, `+factKey+`, u.key, u.source_id, u.born, coalesce(z.zones, '{}')
		FROM eus_users u JOIN accounts a ON a.id = u.account_id
		LEFT JOIN (SELECT source_id, array_agg(DISTINCT zone) AS zones FROM eus_zones WHERE NOT granted GROUP BY 1) z USING (source_id)
		ON CONFLICT (account_id) DO UPDATE SET first_key = excluded.first_key, key = excluded.key, source_id = excluded.source_id,
			born = excluded.born, zones = ARRAY(SELECT DISTINCT unnest(i.zones || excluded.zones))
		WHERE (i.key, i.source_id, i.born) IS DISTINCT FROM (excluded.key, excluded.source_id, excluded.born)
			OR NOT i.zones @> excluded.zones`)
}
