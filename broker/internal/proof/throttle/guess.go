// Package throttle limits guesses at passwords and codes, and floods of
// requests. The counts are in the database, so replicas share them.
package throttle

import (
	"bytes"
	"context"
	"fmt"
	"hash/crc32"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/keyring"
	"github.com/rodsgate/rodsgate/broker/internal/proof/totp"
)

// Kind is what is guessed at. Each kind has its own count.
type Kind string

// The kinds.
const (
	Password Kind = "password"
	Code     Kind = "code"
)

const (
	window    = 24 * time.Hour
	firstWait = time.Minute
	// askAgainAfter lets in a password that has since become the right one upstream.
	askAgainAfter = 10 * time.Minute
	// A fingerprint is short: it only tells a day's guesses apart.
	fingerprintSize = 4
	// codeTries is how often one answer is judged as a code. It may come right
	// in a later period, as when the phone's clock is ahead.
	codeTries = 2
	// maxCounting is the database connections that a burst of guesses may take.
	// The others stay free for tokens, and none has to be opened in the rush.
	maxCounting = 2
)

// Stranger is the subject for a name that has no account. Such names share a
// fixed number of counts, so that a flood of them cannot fill the database.
func Stranger(key string) int64 { return -1 - int64(crc32.ChecksumIEEE([]byte(key))%4096) }

// Guesses counts each guess before it is judged, so that guesses which arrive
// together cannot slip past the limit. A wrong one simply stays counted for a
// day; a right one is taken back, and clears nothing else.
type Guesses struct {
	DB     *pgxpool.Pool
	Keys   *keyring.Keyring
	Limits config.Limits
	Now    func() time.Time

	counting chan struct{}
}

// NewGuesses returns the counts in one database.
func NewGuesses(db *pgxpool.Pool, keys *keyring.Keyring, limits config.Limits, now func() time.Time) *Guesses {
	return &Guesses{DB: db, Keys: keys, Limits: limits, Now: now, counting: make(chan struct{}, maxCounting)}
}

// Guess is leave to judge one answer.
type Guess struct {
	ID int64 // 0 if the answer must not be judged, or is Waived
	// Waived says that a password known to be right may pass, and was not counted.
	Waived bool
	// Repeat says that the answer was counted before and cost nothing now.
	Repeat bool
	// Stale says that an authority refused this password a moment ago. Asking
	// again and again would trip the authority's own lock-out.
	Stale bool
}

type counted struct {
	ID          int64
	Fingerprint []byte
	At          time.Time
	RefusedAt   *time.Time
}

const recentSQL = `SELECT id, fingerprint, at, refused_at FROM guesses WHERE subject = $1 AND kind = $2 AND at > $3 ORDER BY at`

// Take asks leave to judge an answer for a subject: an account's ID, or a Stranger.
//
// A repeated password may always be judged, for it teaches a guesser nothing.
// A repeated code may not, since the right code keeps changing.
func (g *Guesses) Take(ctx context.Context, subject int64, kind Kind, answer string) (Guess, error) {
	return g.take(ctx, subject, kind, answer, false)
}

// TakePassword is Take for a password that may be known to be right. That one
// waits its turn and heeds the back-off like any other, by the same statements,
// and only saves being counted and taken back.
func (g *Guesses) TakePassword(ctx context.Context, subject int64, answer string, knownRight bool) (Guess, error) {
	return g.take(ctx, subject, Password, answer, knownRight)
}

func (g *Guesses) take(ctx context.Context, subject int64, kind Kind, answer string, knownRight bool) (guess Guess, err error) {
	fingerprint, err := g.Keys.Fingerprint(fmt.Sprintf("%d %s %s", subject, kind, answer))
	if err != nil {
		return guess, err
	}
	fingerprint = fingerprint[:fingerprintSize]
	select {
	case g.counting <- struct{}{}:
		defer func() { <-g.counting }()
	case <-ctx.Done():
		return guess, ctx.Err()
	}
	conn, err := g.DB.Acquire(ctx)
	if err != nil {
		return guess, err
	}
	defer conn.Release() // which drops a connection that is left inside a transaction

	// The transaction takes two round trips. Its rows are locked too, so that
	// none is taken back between them.
	var recent []counted
	var opening, closing pgx.Batch
	now := g.Now()
	opening.Queue(`BEGIN`)
	opening.Queue(`SELECT pg_advisory_xact_lock($1)`, subject)
	opening.Queue(recentSQL+` FOR UPDATE`, subject, kind, now.Add(-window)).Query(func(rows pgx.Rows) (err error) {
		recent, err = pgx.CollectRows(rows, pgx.RowToStructByPos[counted])
		return err
	})
	if err := conn.SendBatch(ctx, &opening).Close(); err != nil {
		return guess, err
	}
	same := slices.DeleteFunc(slices.Clone(recent), func(c counted) bool { return !bytes.Equal(c.Fingerprint, fingerprint) })
	thisPeriod := func(c counted) bool { return c.At.Truncate(totp.Period).Equal(now.Truncate(totp.Period)) }
	switch {
	case kind == Password && len(same) > 0:
		guess = Guess{ID: same[0].ID, Repeat: true, Stale: same[0].RefusedAt != nil && now.Sub(*same[0].RefusedAt) < askAgainAfter}
		closing.Queue(`UPDATE guesses SET holders = holders + 1 WHERE id = $1`, guess.ID)
	case len(same) >= codeTries || slices.ContainsFunc(same, thisPeriod):
		guess.Repeat = true
	case now.Before(g.pausedUntil(kind, recent)):
	case knownRight:
		guess.Waived = true
	default:
		closing.Queue(`INSERT INTO guesses (subject, kind, fingerprint, at) VALUES ($1, $2, $3, $4) RETURNING id`, subject, kind, fingerprint, now).
			QueryRow(func(row pgx.Row) error { return row.Scan(&guess.ID) })
	}
	closing.Queue(`COMMIT`)
	if err := conn.SendBatch(ctx, &closing).Close(); err != nil {
		return Guess{}, err
	}
	return guess, nil
}

// pausedUntil is the back-off. After the burst the wait doubles with each
// guess, up to the pace that spreads the day's remainder over the day.
func (g *Guesses) pausedUntil(kind Kind, recent []counted) time.Time {
	daily := g.Limits.PasswordsPerDay
	if kind == Code {
		daily = g.Limits.CodesPerDay
	}
	n := len(recent)
	switch {
	case n >= daily:
		return recent[n-daily].At.Add(window)
	case n >= g.Limits.Burst:
		wait := min(firstWait<<min(n-g.Limits.Burst, 16), window/time.Duration(daily-g.Limits.Burst))
		return recent[n-1].At.Add(wait)
	}
	return time.Time{}
}

// PausedUntil returns the end of a back-off, or the zero time if there is none now.
func (g *Guesses) PausedUntil(ctx context.Context, subject int64, kind Kind) (time.Time, error) {
	now := g.Now()
	recent, err := database.Rows[counted](ctx, g.DB, recentSQL, subject, kind, now.Add(-window))
	if until := g.pausedUntil(kind, recent); now.Before(until) {
		return until, err
	}
	return time.Time{}, err
}

// Right takes back a guess that proved right.
func (g *Guesses) Right(ctx context.Context, guess Guess) error {
	if guess.ID == 0 {
		return nil
	}
	return database.Exec(ctx, g.DB, `DELETE FROM guesses WHERE id = $1`, guess.ID)
}

// Refused notes that an authority has refused a password.
func (g *Guesses) Refused(ctx context.Context, guess Guess) error {
	return database.Exec(ctx, g.DB, `UPDATE guesses SET refused_at = $2 WHERE id = $1`, guess.ID, g.Now())
}

// Unjudged takes back a guess that got no verdict, unless a repeat of it did or still may.
func (g *Guesses) Unjudged(ctx context.Context, guess Guess) error {
	if guess.ID == 0 {
		return nil
	}
	// The outage may be that the login's own time ran out.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
	defer cancel()
	return pgx.BeginFunc(ctx, g.DB, func(tx pgx.Tx) error {
		if err := database.Exec(ctx, tx, `UPDATE guesses SET holders = holders - 1 WHERE id = $1`, guess.ID); err != nil {
			return err
		}
		return database.Exec(ctx, tx, `DELETE FROM guesses WHERE id = $1 AND holders = 0`, guess.ID)
	})
}

// Clear ends an account's back-off of the given kinds.
func Clear(ctx context.Context, q database.Querier, accountID int64, kinds ...Kind) error {
	return database.Exec(ctx, q, `DELETE FROM guesses WHERE subject = $1 AND kind = ANY ($2)`, accountID, kinds)
}

// Sweep drops the counts that have run out.
func Sweep(ctx context.Context, q database.Querier, now time.Time) error {
	return database.Exec(ctx, q, `WITH g AS (DELETE FROM guesses WHERE at <= $1) DELETE FROM quotas WHERE resets_at <= $2`, now.Add(-window), now)
}
