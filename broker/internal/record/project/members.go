package project

import (
	"context"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
)

// Among is a part of a project's people.
type Among string

// The parts. Each is a condition on a grant that is not closed.
const (
	Everyone Among = `true`
	Members  Among = `starts_at IS NOT NULL`
	Asking   Among = `starts_at IS NULL OR renewal IS NOT NULL`
)

// People returns the username.Key of some of a project's people, in order. The text is looked for in
// user names alone: a search for anything else would tell a manager what they are not shown. A limit of 0 is none.
func People(ctx context.Context, q database.Querier, name string, among Among, text, after string, limit int) ([]string, error) {
	return database.Column[string](ctx, q, `
		WITH own AS MATERIALIZED (
			SELECT DISTINCT (SELECT key FROM accounts WHERE id = account_id) AS key FROM grants
			WHERE project = $1 AND project <> '' AND closed = '' AND (`+string(among)+`))
		SELECT key FROM own WHERE key > $2 AND strpos(key, $3) > 0 ORDER BY key LIMIT nullif($4::bigint, 0)`,
		name, username.Key(after), username.Key(text), limit)
}

// Counts are a project's people.
type Counts struct {
	Project string `json:"-"`
	Members int    `json:"members"`
	Asking  int    `json:"requests"` // to join, or for more time
}

// Count returns the Counts of some projects by name.
func Count(ctx context.Context, q database.Querier, names []string, now time.Time) (map[string]Counts, error) {
	rows, err := database.Rows[Counts](ctx, q, `
		SELECT name, c.* FROM unnest($1::text[]) name, LATERAL (
			SELECT count(DISTINCT account_id) FILTER (WHERE starts_at IS NOT NULL AND ended_at IS NULL AND coalesce(ends_at > $2, true)),
				count(*) FILTER (WHERE `+string(Asking)+`)
			FROM grants WHERE project = name COLLATE "C" AND project <> '' AND closed = '') c`, database.List(names), now)
	counts := map[string]Counts{}
	for _, row := range rows {
		counts[row.Project] = row
	}
	return counts, err
}

// WasIn tells whether someone has had a grant in a project, or has asked for one, also with an account that is gone.
func WasIn(ctx context.Context, q database.Querier, name string, accountID int64, user string) (bool, error) {
	return database.Value[bool](ctx, q, `
		SELECT EXISTS (SELECT FROM grants WHERE project = $1 AND project <> '' AND closed <> 'the account ended'
			AND (account_id = $2 OR lower(former_name COLLATE "C") = $3))`, name, accountID, username.Key(user))
}

// Unconfirmed lists the users whose live grant has not been confirmed since a time. What a rule gives is the authority's to confirm.
func Unconfirmed(ctx context.Context, q database.Querier, name string, since time.Time) ([]string, error) {
	return database.Column[string](ctx, q, `
		SELECT DISTINCT a.name FROM grants g JOIN accounts a ON a.id = g.account_id
		WHERE project = $1 AND project <> '' AND source = 'project' AND starts_at IS NOT NULL AND ended_at IS NULL AND confirmed_at < $2`,
		name, since)
}
