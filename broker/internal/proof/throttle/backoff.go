package throttle

import (
	"bytes"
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

const recentSQL = `
	SELECT id, fingerprint, at, refused_at FROM guesses WHERE (name = $1 OR subject = $2) AND kind = $3 AND at > $4 ORDER BY at, id`

// Take counts a guess, if the limits allow that it is judged.
//
// A repeated password may be judged even during a back-off, since it tells a guesser
// nothing new. A repeated code may not, since the right code keeps changing.
func (g *Guesses) Take(ctx context.Context, guess Guess) (Outcome, error) {
	fingerprint, err := g.Keys.Fingerprint(fmt.Sprintf("%d %s %s", guess.name, guess.Kind, guess.Answer))
	if err != nil {
		return Outcome{}, err
	}
	fingerprint = fingerprint[:fingerprintSize]

	select {
	case g.counting <- struct{}{}:
		defer func() { <-g.counting }()
	case <-ctx.Done():
		return Outcome{}, ctx.Err()
	}
	conn, err := g.DB.Acquire(ctx)
	if err != nil {
		return Outcome{}, err
	}
	defer conn.Release() // the pool closes a connection that is left inside a transaction

	// The transaction takes two round trips.
	now := g.Now()
	recent, err := beginAndRead(ctx, conn.Conn(), guess, now)
	if err != nil {
		return Outcome{}, err
	}
	same := slices.DeleteFunc(slices.Clone(recent), func(c counted) bool { return !bytes.Equal(c.Fingerprint, fingerprint) })
	paused := now.Before(g.pausedUntil(guess.Target, guess.Kind, recent))
	o := Outcome{Repeat: isRepeat(guess.Kind, same, now)}
	var closing pgx.Batch
	switch {
	case guess.KnownRight && !paused:
		o = Outcome{Verdict: Right}
	case o.Repeat && same[0].refusedLately(now):
		o.Verdict = Refused
	case o.Repeat && guess.Kind == Password:
		o.Receipt = same[0].ID
		closing.Queue(`UPDATE guesses SET holders = holders + 1 WHERE id = $1`, o.Receipt)
	case !o.Repeat && !paused:
		insert := closing.Queue(`INSERT INTO guesses (name, subject, kind, fingerprint, at) VALUES ($1, $2, $3, $4, $5) RETURNING id`,
			guess.name, guess.subject, guess.Kind, fingerprint, now)
		insert.QueryRow(func(row pgx.Row) error { return row.Scan(&o.Receipt) })
	}
	closing.Queue(`COMMIT`)
	if err := conn.SendBatch(ctx, &closing).Close(); err != nil {
		return Outcome{}, err
	}
	return o, nil
}

// beginAndRead opens a transaction, locks the target and returns its guesses of the last day.
// FOR UPDATE keeps Forgive and release from deleting one of them before the commit.
func beginAndRead(ctx context.Context, conn *pgx.Conn, guess Guess, now time.Time) ([]counted, error) {
	var recent []counted
	var batch pgx.Batch
	batch.Queue(`BEGIN`)
	batch.Queue(`SELECT pg_advisory_xact_lock($1), pg_advisory_xact_lock($2)`, guess.name, guess.subject)
	read := batch.Queue(recentSQL+` FOR UPDATE`, guess.name, guess.subject, guess.Kind, now.Add(-window))
	read.Query(func(rows pgx.Rows) (err error) {
		recent, err = pgx.CollectRows(rows, pgx.RowToStructByPos[counted])
		return err
	})
	err := conn.SendBatch(ctx, &batch).Close()
	return recent, err
}

// isRepeat tells whether earlier guesses with the same answer keep this one from counting as a new try.
func isRepeat(kind Kind, same []counted, now time.Time) bool {
	if len(same) == 0 {
		return false
	}
	if kind == Password || len(same) >= codeTries {
		return true
	}
	period := now.Truncate(totp.Period)
	return slices.ContainsFunc(same, func(c counted) bool { return c.At.Truncate(totp.Period).Equal(period) })
}

func (c counted) refusedLately(now time.Time) bool {
	return c.RefusedAt != nil && now.Sub(*c.RefusedAt) < askAgainAfter
}

// pausedUntil returns when the next guess is allowed. The first burst guesses need no
// wait. Then the wait doubles with each, until it spreads the rest of the daily limit
// over a day.
func (g *Guesses) pausedUntil(t Target, kind Kind, recent []counted) time.Time {
	daily, burst := g.Limits.PasswordsPerDay, g.Limits.Burst
	if kind == Code {
		daily = g.Limits.CodesPerDay
	} else if t.Burst != 0 {
		burst = t.Burst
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
	if err != nil {
		return time.Time{}, err
	}
	if until := g.pausedUntil(t, kind, recent); now.Before(until) {
		return until, nil
	}
	return time.Time{}, nil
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
	return database.Exec(ctx, q, `
		WITH g AS (DELETE FROM guesses WHERE at <= $1) DELETE FROM quotas WHERE resets_at <= $2`, now.Add(-window), now)
}
