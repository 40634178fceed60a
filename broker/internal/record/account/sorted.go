package account

import (
	"cmp"
	"context"
	"strings"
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
func (s sorting) places(ctx context.Context, q database.Querier, after Place) (found []Place, err error) {
	if s.column() == "" {
		return s.read(ctx, q, false, after)
	}
	timedFirst := (s.Key == SortEnds) != s.Descending
	if inFirst := after.At.Equal(s.lacking()) != timedFirst; after.Name == "" || inFirst {
		if found, err = s.read(ctx, q, timedFirst, after); err != nil || len(found) == s.Limit {
			return found, err
		}
		after = Place{}
	}
	s.Limit -= len(found)
	rest, err := s.read(ctx, q, !timedFirst, after)
	return append(found, rest...), err
}

// column holds the time to sort by. It is empty for a list by name.
func (s sorting) column() string {
	return map[SortKey]string{SortEnds: `m.ends_at`, SortLastLogin: s.lastLogin()}[s.Key]
}

func (s sorting) lacking() time.Time {
	if s.Key == SortEnds {
		return noEnd
	}
	return noLogin
}

// read returns the accounts that have the time, in its order, or else those that lack it, by name.
func (s sorting) read(ctx context.Context, q database.Querier, timed bool, after Place) ([]Place, error) {
	w, column := s.where(s.now), s.column()
	joined := s.onMemberships() || s.Key == SortEnds
	matching := from(joined) + ` WHERE ` + w.SQL()
	direction, beyond := ` ASC`, ` >`
	if s.Descending {
		direction, beyond = ` DESC`, ` <`
	}
	rest, order := `true`, `key`+direction
	if after.Name != "" {
		rest = `key` + beyond + w.Arg(after.Name)
	}

	// Several of an account's memberships may match, each with a time of its own.
	// A row is skipped if another one decides the account's place.
	zone, unless := `''`, func(string) string { return "" }
	if joined && len(s.Zones) != 1 {
		zone, unless = `m.zone`, func(decides string) string {
			return ` AND NOT EXISTS (SELECT` + matching + ` AND a.id = r.id AND (` + decides + `) OFFSET 0)`
		}
	}
	var sql string
	if timed { // DISTINCT would keep PostgreSQL from using the time's index, so the zone settles a tie
		if after.Name != "" {
			at := w.Arg(after.At)
			rest = `at` + beyond + `= ` + at + ` AND (at <> ` + at + ` OR ` + rest + `)`
		}
		better := map[SortKey]string{SortEnds: ` < r.at`, SortLastLogin: ` > r.at`}[s.Key]
		rest, order = rest+unless(column+better+` OR `+column+` = r.at AND m.zone < r.zone`), `at`+direction+`, `+order
		sql = `SELECT key, at FROM (SELECT a.id, a.key, ` + zone + ` AS zone, ` + column + ` AS at` + matching + ` AND ` + column + ` IS NOT NULL) r`
	} else {
		if strings.HasPrefix(column, "m.") {
			rest += unless(column + ` IS NOT NULL`)
		}
		sql = `SELECT DISTINCT key, ` + w.Arg(s.lacking()) + `::timestamptz FROM (SELECT a.id, a.key` + matching + ` AND ` + cmp.Or(column, `NULL`) + ` IS NULL) r`
	}
	return database.Rows[Place](ctx, q, sql+` WHERE `+rest+` ORDER BY `+order+` LIMIT `+w.Arg(s.Limit), w.Args()...)
}
