package grant

import (
	"context"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
)

// Period is a stretch of time, short of its end.
type Period struct{ From, Until time.Time }

// Selection picks grants from the record, closed ones too.
type Selection struct {
	Period  Period // in which they were live, if only for a moment
	Group   string
	Project string
	Zone    string  // by name, also one that is gone
	ZoneIDs []int64 // nil for any
}

// Entry is a grant on record, with its holder.
type Entry struct {
	AccountID int64
	Holder    string // the user name; the last one, or an alias, if the account is gone
	Gone      bool
	Grant
}

func (s Selection) where() *database.Where {
	var w database.Where
	if s.Group != "" {
		w.And(`g.groups <> '{}' AND g.groups @> ` + w.Arg([]string{s.Group}))
	}
	if s.Project != "" {
		w.And(`g.project <> '' AND g.project = ` + w.Arg(s.Project))
	}
	if s.Zone != "" {
		w.And(`g.zone = ` + w.Arg(s.Zone))
	}
	if s.ZoneIDs != nil {
		w.And(`g.zone_id = ANY (` + w.Arg(s.ZoneIDs) + `)`)
	}
	return &w
}

// Entries returns up to limit entries that follow one, by account. The zero Entry comes before all.
func Entries(ctx context.Context, q database.Querier, s Selection, after Entry, limit int) ([]Entry, error) {
	w := s.where()
	w.And(`g.starts_at < ` + w.Arg(s.Period.Until))
	w.And(`coalesce(g.ended_at, g.ends_at, 'infinity') > ` + w.Arg(s.Period.From))
	account := w.Arg(after.AccountID)
	w.And(`g.account_id >= ` + account + ` AND (g.account_id, g.id) > (` + account + `, ` + w.Arg(after.ID) + `)`)
	page := `SELECT * FROM grants g WHERE ` + w.SQL() + ` ORDER BY g.account_id, g.id LIMIT ` + w.Arg(limit)
	return database.Rows[Entry](ctx, q, `
		SELECT g.account_id, coalesce(a.name, g.former_name), a.id IS NULL, `+Columns+`
		FROM (`+page+`) g LEFT JOIN accounts a ON a.id = g.account_id ORDER BY g.account_id, g.id`, w.Args()...)
}

// EverSelected tells whether the record holds any such grant, whatever the period.
func EverSelected(ctx context.Context, q database.Querier, s Selection) (bool, error) {
	w := s.where()
	return database.Value[bool](ctx, q, `SELECT EXISTS (SELECT FROM grants g WHERE `+w.SQL()+`)`, w.Args()...)
}

// LetIn tells whether the grant was live, and its person not suspended, at some moment of a period.
func (g *Grant) LetIn(p Period) bool {
	return g.heldIn(p, func(pause Pause) bool { return pause.Why != string(SecondFactor) && pause.Why != string(Terms) })
}

// GaveGroups is LetIn for a moment at which the grant's groups were not withheld either.
func (g *Grant) GaveGroups(p Period) bool {
	return g.heldIn(p, func(Pause) bool { return true })
}

// heldIn walks through the pauses, which are in order, to the first moment that none of those which count covers.
func (g *Grant) heldIn(p Period, counts func(Pause) bool) bool {
	if g.StartsAt == nil {
		return false
	}
	moment, until := p.From, p.Until
	if g.StartsAt.After(moment) {
		moment = *g.StartsAt
	}
	if stop := g.StopsAt(); stop != nil && stop.Before(until) {
		until = *stop
	}
	for _, pause := range g.Pauses {
		if !counts(pause) || stored(pause.From).After(moment) {
			continue
		}
		if pause.Until == nil {
			return false
		}
		if pause.Until.After(moment) {
			moment = stored(*pause.Until)
		}
	}
	return moment.Before(until)
}

// stored is a time as a column holds it. Pauses are kept as JSON, which has nanoseconds, and
// so one that began with its grant would seem to leave a gap.
func stored(t time.Time) time.Time { return t.Truncate(time.Microsecond) }

// StopsAt is when access by the grant has ended, or will; nil if no end is set.
func (g *Grant) StopsAt() *time.Time {
	if g.EndedAt != nil {
		return g.EndedAt
	}
	return g.EndsAt
}

// WholeSince returns the time from which the record holds every grant, or nil if it always has.
func WholeSince(ctx context.Context, q database.Querier) (*time.Time, error) {
	return database.Value[*time.Time](ctx, q, `SELECT max(since) FROM grant_record`)
}

// Sweep drops the closed grants that ended longer ago than keep, unless that is 0.
// The record is then whole only from the last of their ends.
func Sweep(ctx context.Context, q database.Querier, now time.Time, keep time.Duration) error {
	if keep == 0 {
		return nil
	}
	for {
		dropped, err := database.Changed(ctx, q, `
			WITH dropped AS (
				DELETE FROM grants WHERE id IN (SELECT id FROM grants WHERE closed <> '' AND ended_at < $1 LIMIT 1000) RETURNING ended_at),
			outdated AS (DELETE FROM grant_record WHERE since <= (SELECT max(ended_at) FROM dropped))
			INSERT INTO grant_record SELECT max(ended_at) FROM dropped HAVING count(*) > 0`, now.Add(-keep))
		if err != nil || !dropped {
			return err
		}
	}
}
