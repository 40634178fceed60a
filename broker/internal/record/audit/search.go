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
	AccountID int64
	Name      string   // as it was at the time
	Zones     []string // nil for any
	// OwnTime leaves out what happened in earlier zones of the same names.
	OwnTime      bool
	Actor        string
	ActorID      int64 // adds what that account did under earlier names
	Actions      []string
	Reason       string
	Project      string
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
	add(f.AccountID != 0, `account_id = `, f.AccountID)
	add(f.Name != "", `lower(name) = `, username.Key(f.Name))
	add(f.Actor != "" && f.ActorID == 0, `lower(actor) = `, username.Key(f.Actor))
	if f.ActorID != 0 {
		w.And(`lower(actor) = ` + w.Arg(username.Key(f.Actor)) + ` OR actor_id = ` + w.Arg(f.ActorID))
	}
	if f.OwnTime {
		w.And(`id > (SELECT history_after FROM zones WHERE name = history.zone)`)
	}
	add(f.Project != "", `project <> '' AND project = `, f.Project)
	add(f.Reason != "", `reason = `, f.Reason)
	add(!f.Since.IsZero(), `at >= `, f.Since)
	add(!f.Until.IsZero(), `at < `, f.Until)
	w.OneOf("zone", f.Zones)
	w.OneOf("action", f.Actions)
	if f.Before != 0 {
		before := w.Arg(f.Before)
		w.And(`at <= (SELECT at FROM history WHERE id = ` + before + `)
			AND (at, id) < (SELECT at, id FROM history WHERE id = ` + before + `)`)
	}
	sql := `SELECT id, at, account_id, name, zone, door, actor, action, reason, detail, count, project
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
