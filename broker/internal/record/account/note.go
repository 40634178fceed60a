package account

import (
	"context"
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
)

// The writes here need no lock on the account, and Save does not undo them.

// UpgradeHash replaces a password's hash, unless the password has changed meanwhile.
func UpgradeHash(ctx context.Context, q database.Querier, id int64, old, better string) error {
	return database.Exec(ctx, q, `UPDATE accounts SET password_hash = $3 WHERE id = $1 AND password_hash = $2`, id, old, better)
}

// NoteSpelling adds a spelling of the name to some of the account's memberships.
func NoteSpelling(ctx context.Context, q database.Querier, a *Account, zones []string, spelling string) error {
	if !slices.ContainsFunc(zones, func(zone string) bool { return !slices.Contains(a.In(zone).Spellings, spelling) }) {
		return nil
	}
	return database.Exec(ctx, q, `
		WITH a AS (SELECT id FROM accounts WHERE id = $1 FOR NO KEY UPDATE)
		UPDATE memberships m SET spellings = array_append(array_remove(spellings, $3), $3)
		FROM a WHERE m.account_id = a.id AND m.zone = ANY ($2)`, a.ID, zones, spelling)
}

// NoteLogin records a login and the name's spelling in some of the account's
// zones. Times are kept to the minute, which spares a busy client the write.
func NoteLogin(ctx context.Context, q database.Querier, a *Account, zones []string, spelling string, now time.Time) error {
	recent := func(t *time.Time) bool { return t != nil && now.Sub(*t) < time.Minute }
	known := recent(a.LastLoginAt)
	for _, zone := range zones {
		m := a.In(zone)
		known = known && recent(m.LastLoginAt) && slices.Contains(m.Spellings, spelling)
	}
	if known {
		return nil
	}
	return database.Exec(ctx, q, `
		WITH a AS (UPDATE accounts SET last_login_at = $4 WHERE id = $1 RETURNING id)
		UPDATE memberships m SET last_login_at = $4, spellings = array_append(array_remove(spellings, $3), $3)
		FROM a WHERE m.account_id = a.id AND m.zone = ANY ($2)`, a.ID, database.List(zones), spelling, now)
}

// NoteVouched records that an authority has vouched for some accounts.
func NoteVouched(ctx context.Context, q database.Querier, ids []int64, authority string, now time.Time) error {
	return database.Exec(ctx, q,
		`UPDATE accounts SET vouched = vouched || jsonb_build_object($2::text, $3::timestamptz), recheck_stage = 0 WHERE id = ANY ($1)`,
		ids, authority, now)
}

// Unvouched lists those for whom an authority last vouched before a time, and whose recheck has yet to reach
// its last stage: the holders of live tokens, and guests to whom its rules give a zone.
func Unvouched(ctx context.Context, q database.Querier, authority string, before, now time.Time) ([]string, error) {
	return database.Column[string](ctx, q, `
		SELECT name FROM accounts a WHERE (vouched ->> $1)::timestamptz <= $2 AND recheck_stage < 2
			AND EXISTS (SELECT FROM tokens WHERE account_id = a.id AND expires_at > $3)
		UNION SELECT name FROM accounts a JOIN grants g ON g.account_id = a.id
		WHERE a.authority = 'local' AND recheck_stage < 2
			AND g.source = 'group' AND g.authority = $1 AND g.ended_at IS NULL AND g.confirmed_at <= $2`, authority, before, now)
}

// ReachRecheckStage returns true to the one caller who is to act on that stage.
func ReachRecheckStage(ctx context.Context, q database.Querier, id int64, stage int) (bool, error) {
	return database.Changed(ctx, q, `UPDATE accounts SET recheck_stage = $2 WHERE id = $1 AND recheck_stage < $2`, id, stage)
}
