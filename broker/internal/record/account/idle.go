package account

import (
	"context"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
)

// Idler is a member who could log in to a zone, and has not for a while.
type Idler struct {
	Name string
	// Since is the latest of their last login, the start of a live grant, and the end of its last pause.
	Since       time.Time
	LastDay     *time.Time
	WarnedAt    *time.Time
	WarnedUntil *time.Time // nil until the warning has gone out
	MailRefused bool
	MailQueued  bool
}

// Warned tells whether they have had a warning since they were last active.
func (i Idler) Warned() bool { return i.WarnedAt != nil && i.WarnedAt.After(i.Since) }

// Idlers lists a zone's members who have been idle since before a time: all, or only the account with an ID.
// It leaves out those who could not log in, and those whom no mail could warn.
func Idlers(ctx context.Context, q database.Querier, zone string, only int64, before, now time.Time) ([]Idler, error) {
	w := Filter{Zones: []string{zone}, State: Active}.where(now)
	if only != 0 {
		w.And(`a.id = ` + w.Arg(only))
	}
	cutoff := w.Arg(before)
	w.And(`a.email <> '' AND (m.last_login_at IS NULL OR m.last_login_at <= ` + cutoff + `) AND latest.at <= ` + cutoff)
	return database.Rows[Idler](ctx, q, `
		SELECT a.name, greatest(m.last_login_at, latest.at), m.ends_at, m.dormant_warned_at, m.dormant_ends_at,
			a.mail_refused <> '', EXISTS (SELECT FROM outbox WHERE account_id = a.id)
		FROM accounts a JOIN memberships m ON m.account_id = a.id, LATERAL (
			SELECT max(greatest(g.starts_at, (g.pauses -> -1 ->> 'until')::timestamptz)) AS at FROM grants g
			WHERE g.account_id = a.id AND g.zone = m.zone AND g.ended_at IS NULL) latest
		WHERE `+w.SQL()+` ORDER BY a.key`, w.Args()...)
}

// NoteIdleWarning records that a warning is on its way.
func NoteIdleWarning(ctx context.Context, q database.Querier, id int64, zone string, now time.Time) error {
	return database.Exec(ctx, q,
		`UPDATE memberships SET dormant_warned_at = $3, dormant_ends_at = NULL WHERE account_id = $1 AND zone = $2`, id, zone, now)
}

// NoteIdleWarningSent records the end that a warning has named.
func NoteIdleWarningSent(ctx context.Context, q database.Querier, id int64, zone string, until time.Time) error {
	return database.Exec(ctx, q,
		`UPDATE memberships SET dormant_ends_at = $3 WHERE account_id = $1 AND zone = $2 AND dormant_warned_at IS NOT NULL`,
		id, zone, until)
}

// IdleWarningStands tells whether a member has been warned, and has not logged in since.
func IdleWarningStands(ctx context.Context, q database.Querier, id int64, zone string) (bool, error) {
	return database.Value[bool](ctx, q, `
		SELECT true FROM memberships
		WHERE account_id = $1 AND zone = $2 AND dormant_warned_at > coalesce(last_login_at, '-infinity')`, id, zone)
}
