package audit

import (
	"context"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
)

// Day is the logins and refusals of one day in UTC.
type Day struct {
	Start            time.Time
	Logins, Refusals int
}

// Days counts the n days up to now, the earliest first. Unless zones is nil it
// counts only in those, and nothing of earlier zones of the same names.
func Days(ctx context.Context, q database.Querier, zones []string, n int, now time.Time) ([]Day, error) {
	const day = 24 * time.Hour
	days, starts := make([]Day, n), make([]time.Time, n)
	for i := range days {
		starts[i] = now.UTC().Truncate(day).Add(time.Duration(i+1-n) * day)
		days[i].Start = starts[i]
	}
	var w database.Where
	join := ""
	w.And(`action IN ('login', 'refusal') AND at >= ` + w.Arg(starts[0]) + ` AND at < ` + w.Arg(starts[n-1].Add(day)))
	if zones != nil {
		join = `JOIN zones z ON z.name = h.zone AND h.id > z.history_after`
		w.OneOf(`h.zone`, zones)
	}
	sql := `SELECT width_bucket(at, ` + w.Arg(starts) + `::timestamptz[]),
			coalesce(sum(count) FILTER (WHERE action = 'login'), 0), coalesce(sum(count) FILTER (WHERE action = 'refusal'), 0)
		FROM history h ` + join + ` WHERE ` + w.SQL() + ` GROUP BY 1`
	sums, err := database.Rows[struct{ Number, Logins, Refusals int }](ctx, q, sql, w.Args()...)
	for _, sum := range sums {
		days[sum.Number-1].Logins, days[sum.Number-1].Refusals = sum.Logins, sum.Refusals
	}
	return days, err
}
