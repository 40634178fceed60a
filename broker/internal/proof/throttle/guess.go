// Package throttle limits guesses at passwords and codes, and floods of
// requests. The counts are in the database, so replicas share them.
package throttle

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/keyring"
	"github.com/rodsgate/rodsgate/broker/internal/base/secret"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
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

// Target is whom a guess is at. It counts against the name, whatever becomes of
// its account, and against the account, whatever it is called later.
type Target struct {
	name, subject int64
	// Burst, if set, has the back-off on passwords start earlier, before an authority's own lock-out.
	Burst int
}

// At returns the target of a name and its account's ID, which is 0 if it has none.
// Names without an account share 4,096 counters, so that a flood of them cannot
// fill the database.
func At(name string, accountID int64) Target {
	key := username.Key(name)
	return Target{name: int64(binary.BigEndian.Uint64(secret.Digest(key))), subject: cmp.Or(accountID, -1-int64(crc32.ChecksumIEEE([]byte(key))%4096))}
}

// Guess is an answer that is to be judged.
type Guess struct {
	Target
	Kind   Kind
	Answer string
	// KnownRight spares an answer the counting and the judging. It still waits
	// its turn and heeds the back-off, by the same statements.
	KnownRight bool
}

// Verdict is what a judge makes of an answer.
type Verdict int

// The verdicts.
const (
	// Unjudged answers, as in an outage, count against nobody.
	Unjudged Verdict = iota
	// Wrong answers stay counted.
	Wrong
	// Refused is Wrong on an authority's word. The same password is not put to it
	// again for a while, or a stale client would trip the authority's own lock-out.
	Refused
	// Right answers are taken back.
	Right
)

// Judged is Right or Wrong.
func Judged(right bool) Verdict {
	if right {
		return Right
	}
	return Wrong
}

// Outcome is what became of a guess. With the verdict Unjudged it met the
// back-off or, if it is a Repeat, was a code that had had its tries.
type Outcome struct {
	Verdict Verdict
	Repeat  bool    // the answer was counted before, and cost nothing now
	Receipt Receipt // of a wrong answer
}

// Receipt names a counted guess, for Forgive.
type Receipt int64

// Count counts a guess, has it judged if the limits allow, and settles the count.
//
// A repeated password may always be judged, for it teaches a guesser nothing.
// A repeated code may not, since the right code keeps changing.
func (g *Guesses) Count(ctx context.Context, guess Guess, judge func() (Verdict, error)) (Outcome, error) {
	o, err := g.take(ctx, guess)
	if o.Receipt == 0 || err != nil {
		return o, err
	}
	o.Verdict, err = judge()
	// An outage may be that the login's own time ran out.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
	defer cancel()
	switch o.Verdict {
	case Unjudged:
		return Outcome{}, errors.Join(err, g.release(ctx, o.Receipt))
	case Right:
		return Outcome{Verdict: Right}, errors.Join(err, g.Forgive(ctx, o.Receipt))
	case Refused:
		err = errors.Join(err, database.Exec(ctx, g.DB, `UPDATE guesses SET refused_at = $2 WHERE id = $1`, o.Receipt, g.Now()))
	}
	return o, err
}

// Forgive takes back a guess that has turned out to be none.
func (g *Guesses) Forgive(ctx context.Context, r Receipt) error {
	if r == 0 {
		return nil
	}
	return database.Exec(ctx, g.DB, `DELETE FROM guesses WHERE id = $1`, r)
}

// release takes back a guess that got no verdict, unless a repeat of it did or still may.
func (g *Guesses) release(ctx context.Context, r Receipt) error {
	return pgx.BeginFunc(ctx, g.DB, func(tx pgx.Tx) error {
		if err := database.Exec(ctx, tx, `UPDATE guesses SET holders = holders - 1 WHERE id = $1`, r); err != nil {
			return err
		}
		return database.Exec(ctx, tx, `DELETE FROM guesses WHERE id = $1 AND holders = 0`, r)
	})
}
