package account

import (
	"context"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
)

// SortKey is what a list is sorted by. Accounts that tie go by name.
type SortKey string

// The keys.
const (
	SortName      SortKey = "name"
	SortEnds      SortKey = "ends"       // the first end among the memberships that match; none is the latest
	SortLastLogin SortKey = "last-login" // never is the earliest
)

// Order is a key and a direction.
type Order struct {
	Key        SortKey
	Descending bool
}

// Place is a position in a sorted list. It stays valid when its account goes.
type Place struct {
	Name string
	At   time.Time // the value of the key, unless that is SortName
}

// Placed is an account in a sorted list.
type Placed struct {
	Account *Account // nil if it has gone this very moment
	Place   Place
}

// Sorted returns up to f.Limit accounts that follow a place, or the first if that has no name.
func Sorted(ctx context.Context, q database.Querier, f Filter, o Order, after Place, now time.Time) ([]Placed, error) {
	w, joined := f.where(now), f.onMemberships() || o.Key == SortEnds
	direction, beyond := ` ASC`, ` > `
	if o.Descending {
		direction, beyond = ` DESC`, ` < `
	}
	// Rows are grouped by ID, in whose order they are joined, unless the index of names gives the order.
	value, ofSeveral, groupBy, order := `'epoch'::timestamptz`, `max`, `a.id`, `at`+direction+`, key`+direction
	switch o.Key {
	case SortEnds:
		value, ofSeveral = `coalesce(m.ends_at, '9999-12-31Z')`, `min`
	case SortLastLogin:
		value = `coalesce(` + f.lastLogin() + `, 'epoch')`
	default:
		groupBy, order = `a.key`, `key`+direction
	}
	group := ""
	if joined && len(f.Zones) != 1 { // an account may have several rows
		value, group = ofSeveral+`(`+value+`)`, ` GROUP BY `+groupBy
	}
	rows := `SELECT a.key, ` + value + ` AS at` + from(joined) + ` WHERE ` + w.SQL() + group
	rest := `true`
	if key := username.Key(after.Name); key != "" && o.Key == SortName {
		rest = `key` + beyond + w.Arg(key)
	} else if key != "" {
		rest = `(at, key)` + beyond + `(` + w.Arg(after.At) + `, ` + w.Arg(key) + `)`
	}
	sql := `SELECT key, at FROM (` + rows + `) r WHERE ` + rest + ` ORDER BY ` + order + ` LIMIT ` + w.Arg(f.Limit)
	places, err := database.Rows[Place](ctx, q, sql, w.Args()...)
	if err != nil {
		return nil, err
	}
	keys := make([]string, len(places))
	for i, p := range places {
		keys[i] = p.Name
	}
	accounts, err := ByKeys(ctx, q, keys)
	list := make([]Placed, len(places))
	for i, p := range places {
		list[i] = Placed{accounts[p.Name], p}
	}
	return list, err
}
