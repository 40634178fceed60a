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

// The values of a Place whose account has no end, or has never logged in.
var (
	noEnd   = time.Date(9999, 12, 31, 0, 0, 0, 0, time.UTC)
	noLogin = time.Unix(0, 0).UTC()
)

// Sorted returns up to f.Limit accounts that follow a place, or the first if that has no name.
func Sorted(ctx context.Context, q database.Querier, f Filter, o Order, after Place, now time.Time) ([]Placed, error) {
	after.Name = username.Key(after.Name)
	places, err := sorting{f, o, now}.places(ctx, q, after)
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

type sorting struct {
	Filter
	Order
	now time.Time
}

// places reads a list by a time in two parts: the accounts that have the time,
// and those that lack it. An index gives the order of each part, so that a page
// takes no pass over all accounts.
func (s sorting) places(ctx context.Context, q database.Querier, after Place) ([]Place, error) {
	if s.column() == "" {
		return s.byName(ctx, q, after)
	}
	first, second := s.byName, s.byTime
	timedFirst := (s.Key == SortEnds) != s.Descending
	if timedFirst {
		first, second = s.byTime, s.byName
	}
	afterIsTimed := !after.At.Equal(s.lacking())
	if after.Name != "" && afterIsTimed != timedFirst {
		return second(ctx, q, after)
	}
	found, err := first(ctx, q, after)
	if err != nil || len(found) == s.Limit {
		return found, err
	}
	rest, err := second(ctx, q, Place{})
	return append(found, rest[:min(len(rest), s.Limit-len(found))]...), err
}

// column holds the time to sort by. It is empty for a list by name.
func (s sorting) column() string {
	switch s.Key {
	case SortEnds:
		return `m.ends_at`
	case SortLastLogin:
		return s.lastLogin()
	}
	return ""
}

func (s sorting) lacking() time.Time {
	if s.Key == SortEnds {
		return noEnd
	}
	return noLogin
}

func (s sorting) joined() bool { return s.onMemberships() || s.Key == SortEnds }

// manyRows tells whether several of an account's memberships may match, each with a time of its own.
func (s sorting) manyRows() bool { return s.joined() && len(s.Zones) != 1 }

// direction returns the order's keyword, and the operator for "further on".
func (s sorting) direction() (keyword, beyond string) {
	if s.Descending {
		return ` DESC`, ` <`
	}
	return ` ASC`, ` >`
}

// unlessAnother skips the row r if another matching row of its account decides the account's place.
func unlessAnother(matching, decides string) string {
	return ` AND NOT EXISTS (SELECT` + matching + ` AND a.id = r.id AND (` + decides + `) OFFSET 0)`
}

// byName returns the accounts that lack the time; in a list by name, all.
func (s sorting) byName(ctx context.Context, q database.Querier, after Place) ([]Place, error) {
	w, column := s.where(s.now), s.column()
	matching := from(s.joined()) + ` WHERE ` + w.SQL()
	keyword, beyond := s.direction()
	rows := `SELECT a.id, a.key` + matching
	if column != "" {
		rows += ` AND ` + column + ` IS NULL`
	}
	rest := `true`
	if after.Name != "" {
		rest = `key` + beyond + w.Arg(after.Name)
	}
	timeIsOfMembership := column != "" && column != `a.last_login_at`
	if s.manyRows() && timeIsOfMembership {
		rest += unlessAnother(matching, column+` IS NOT NULL`)
	}
	sql := `SELECT DISTINCT key, ` + w.Arg(s.lacking()) + `::timestamptz FROM (` + rows + `) r
		WHERE ` + rest + ` ORDER BY key` + keyword + ` LIMIT ` + w.Arg(s.Limit)
	return database.Rows[Place](ctx, q, sql, w.Args()...)
}

// byTime returns the accounts that have the time, in its order.
func (s sorting) byTime(ctx context.Context, q database.Querier, after Place) ([]Place, error) {
	w, column := s.where(s.now), s.column()
	matching := from(s.joined()) + ` WHERE ` + w.SQL()
	keyword, beyond := s.direction()
	rest := `true`
	if after.Name != "" {
		at := w.Arg(after.At)
		rest = `at` + beyond + `= ` + at + ` AND (at <> ` + at + ` OR key` + beyond + w.Arg(after.Name) + `)`
	}
	zone := `''`
	if s.manyRows() { // DISTINCT would keep PostgreSQL from using the time's index, so the zone settles a tie
		zone = `m.zone`
		better := column + ` > r.at`
		if s.Key == SortEnds {
			better = column + ` < r.at`
		}
		rest += unlessAnother(matching, better+` OR `+column+` = r.at AND m.zone < r.zone`)
	}
	rows := `SELECT a.id, a.key, ` + zone + ` AS zone, ` + column + ` AS at` + matching + ` AND ` + column + ` IS NOT NULL`
	sql := `SELECT key, at FROM (` + rows + `) r WHERE ` + rest + ` ORDER BY at` + keyword + `, key` + keyword + ` LIMIT ` + w.Arg(s.Limit)
	return database.Rows[Place](ctx, q, sql, w.Args()...)
}
