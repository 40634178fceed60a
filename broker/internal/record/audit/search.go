package audit

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
)

// Filter selects events. Its zero value selects all.
type Filter struct {
	AccountID    int64
	Name         string   // as it was at the time
	Zones        []string // nil for any
	Actor        string
	Actions      []string
	Reason       string
	Since, Until time.Time
	Before       int64 // the last ID of the page before
	Limit        int
}

// Search returns one page of events, the latest first.
func Search(ctx context.Context, q database.Querier, f Filter) ([]Event, error) {
	var w database.Where
	add := func(inUse bool, term string, value any) {
		if inUse {
			w.And(term + w.Arg(value))
		}
	}
	// For one value "=" lets the index give the order too, which "= ANY" does not.
	oneOf := func(column string, values []string) {
		switch {
		case len(values) == 1:
			w.And(column + ` = ` + w.Arg(values[0]))
		case values != nil:
			w.And(column + ` = ANY (` + w.Arg(values) + `)`)
		}
	}
	add(f.AccountID != 0, `account_id = `, f.AccountID)
	add(f.Name != "", `lower(name) = `, username.Key(f.Name))
	add(f.Actor != "", `lower(actor) = `, username.Key(f.Actor))
	add(f.Reason != "", `reason = `, f.Reason)
	add(!f.Since.IsZero(), `at >= `, f.Since)
	add(!f.Until.IsZero(), `at < `, f.Until)
	oneOf("zone", f.Zones)
	oneOf("action", f.Actions)
	if f.Before != 0 {
		before := w.Arg(f.Before)
		w.And(`at <= (SELECT at FROM history WHERE id = ` + before + `) AND (at, id) < (SELECT at, id FROM history WHERE id = ` + before + `)`)
	}
	sql := `SELECT id, at, account_id, name, zone, door, actor, action, reason, detail, count
		FROM history WHERE ` + w.SQL() + ` ORDER BY at DESC, id DESC LIMIT ` + w.Arg(f.Limit)
	return database.Rows[Event](ctx, q, sql, w.Args()...)
}

// Merge makes one page, the latest first, of pages from two searches.
func Merge(a, b []Event, limit int) []Event {
	all := slices.Concat(a, b)
	slices.SortFunc(all, func(a, b Event) int { return cmp.Or(b.At.Compare(a.At), cmp.Compare(b.ID, a.ID)) })
	all = slices.CompactFunc(all, func(a, b Event) bool { return a.ID == b.ID })
	return all[:min(len(all), limit)]
}

// Names lists every name under which some accounts appear.
func Names(ctx context.Context, q database.Querier, accountIDs []int64) ([]string, error) {
	return database.Column[string](ctx, q, `SELECT DISTINCT lower(name) FROM history WHERE account_id = ANY ($1) AND name <> ''`, accountIDs)
}

// EndedAs lists the accounts that are gone, and had a name last.
func EndedAs(ctx context.Context, q database.Querier, key string) ([]int64, error) {
	return database.Column[int64](ctx, q, `
		SELECT account_id FROM (SELECT DISTINCT account_id FROM history WHERE lower(name) = $1 AND account_id <> 0) named
		WHERE NOT EXISTS (SELECT FROM accounts WHERE id = named.account_id)
			AND $1 = (SELECT lower(name) FROM history h WHERE h.account_id = named.account_id ORDER BY at DESC, id DESC LIMIT 1)`, key)
}

// Erase puts an alias in place of a person's names, as subject and as actor,
// and of their addresses, and drops the details. What happened, and when, remains.
// Of other accounts' rows it takes only those of accounts that are gone.
func Erase(ctx context.Context, q database.Querier, accountIDs []int64, keys []string, alias string) (bool, error) {
	found, err := database.Changed(ctx, q, `
		UPDATE history SET name = $3, detail = '', actor = CASE WHEN action IN ('login', 'refusal') AND zone = '' THEN $3 ELSE actor END
		WHERE account_id = ANY ($1)
			OR lower(name) = ANY ($2) AND NOT EXISTS (SELECT FROM accounts a WHERE a.id = account_id)`, accountIDs, keys, alias)
	if err != nil {
		return false, err
	}
	return found, database.Exec(ctx, q, `UPDATE history SET actor = $2 WHERE lower(actor) = ANY ($1)`, keys, alias)
}
