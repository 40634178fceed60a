package throttle

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/proof/totp"
)

type counted struct {
	ID          Receipt
	Fingerprint []byte
	At          time.Time
	RefusedAt   *time.Time
}

const recentSQL = `SELECT id, fingerprint, at, refused_at FROM guesses WHERE (name = $1 OR subject = $2) AND kind = $3 AND at > $4 ORDER BY at, id`

// take counts a guess. The outcome has a Receipt if the guess is to be judged; otherwise it is final.
func (g *Guesses) take(ctx context.Context, guess Guess) (o Outcome, err error) {
	fingerprint, err := g.Keys.Fingerprint(fmt.Sprintf("%d %s %s", guess.name, guess.Kind, guess.Answer))
	if err != nil {
		return o, err
	}
	fingerprint = fingerprint[:fingerprintSize]

	select {
	case g.counting <- struct{}{}:
		defer func() { <-g.counting }()
	case <-ctx.Done():
		return o, ctx.Err()
	}
	conn, err := g.DB.Acquire(ctx)
	if err != nil {
		return o, err
	}
	defer conn.Release() // the pool closes a connection that is left inside a transaction

	// The transaction takes two round trips. FOR UPDATE keeps Forgive and release from
	// deleting a row between them.
	var recent []counted
	var opening, closing pgx.Batch
	now := g.Now()
	opening.Queue(`BEGIN`)
	opening.Queue(`SELECT pg_advisory_xact_lock($1), pg_advisory_xact_lock($2)`, guess.name, guess.subject)
	opening.Queue(recentSQL+` FOR UPDATE`, guess.name, guess.subject, guess.Kind, now.Add(-window)).Query(func(rows pgx.Rows) (err error) {
		recent, err = pgx.CollectRows(rows, pgx.RowToStructByPos[counted])
		return err
	})
	if err := conn.SendBatch(ctx, &opening).Close(); err != nil {
		return o, err
	}

	same := slices.DeleteFunc(slices.Clone(recent), func(c counted) bool { return !bytes.Equal(c.Fingerprint, fingerprint) })
	thisPeriod := func(c counted) bool { return c.At.Truncate(totp.Period).Equal(now.Truncate(totp.Period)) }
	paused := now.Before(g.pausedUntil(guess.Target, guess.Kind, recent))
	o.Repeat = len(same) > 0 && (guess.Kind == Password || len(same) >= codeTries || slices.ContainsFunc(same, thisPeriod))
	switch {
	case guess.KnownRight && !paused:
		o = Outcome{Verdict: Right}
	case o.Repeat && same[0].RefusedAt != nil && now.Sub(*same[0].RefusedAt) < askAgainAfter:
		o.Verdict = Refused
	case o.Repeat && guess.Kind == Password:
		o.Receipt = same[0].ID
		closing.Queue(`UPDATE guesses SET holders = holders + 1 WHERE id = $1`, o.Receipt)
	case !o.Repeat && !paused:
		closing.Queue(`INSERT INTO guesses (name, subject, kind, fingerprint, at) VALUES ($1, $2, $3, $4, $5) RETURNING id`,
			guess.name, guess.subject, guess.Kind, fingerprint, now).QueryRow(func(row pgx.Row) error { return row.Scan(&o.Receipt) })
	}
	closing.Queue(`COMMIT`)
	if err := conn.SendBatch(ctx, &closing).Close(); err != nil {
		return Outcome{}, err
	}
	return o, nil
}

// pausedUntil returns when the next guess is allowed. The first burst guesses need no
// wait. Then the wait doubles with each, until it spreads the rest of the daily limit
// over a day.
func (g *Guesses) pausedUntil(t Target, kind Kind, recent []counted) time.Time {
	daily, burst := g.Limits.PasswordsPerDay, cmp.Or(t.Burst, g.Limits.Burst)
	if kind == Code {
		daily, burst = g.Limits.CodesPerDay, g.Limits.Burst
	}
	n := len(recent)
	switch {
	case n >= daily:
		return recent[n-daily].At.Add(window)
	case n >= burst:
		wait := min(firstWait<<min(n-burst, 16), window/time.Duration(daily-burst))
		return recent[n-1].At.Add(wait)
	}
	return time.Time{}
}

// PausedUntil returns the end of a back-off, or the zero time if there is none now.
func (g *Guesses) PausedUntil(ctx context.Context, t Target, kind Kind) (time.Time, error) {
	now := g.Now()
	recent, err := database.Rows[counted](ctx, g.DB, recentSQL, t.name, t.subject, kind, now.Add(-window))
	if until := g.pausedUntil(t, kind, recent); now.Before(until) {
		return until, err
	}
	return time.Time{}, err
}

// Any tells whether wrong guesses at a target are on record.
func Any(ctx context.Context, q database.Querier, t Target) (bool, error) {
	return database.Value[bool](ctx, q, `SELECT EXISTS (SELECT FROM guesses WHERE name = $1 OR subject = $2)`, t.name, t.subject)
}

// Clear ends a target's back-off of the given kinds.
func Clear(ctx context.Context, q database.Querier, t Target, kinds ...Kind) error {
	return database.Exec(ctx, q, `DELETE FROM guesses WHERE (name = $1 OR subject = $2) AND kind = ANY ($3)`, t.name, t.subject, kinds)
}

// Sweep deletes expired guesses and quotas.
func Sweep(ctx context.Context, q database.Querier, now time.Time) error {
	return database.Exec(ctx, q, `WITH g AS (DELETE FROM guesses WHERE at <= $1) DELETE FROM quotas WHERE resets_at <= $2`, now.Add(-window), now)
}
