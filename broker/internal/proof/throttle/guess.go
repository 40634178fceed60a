// Package throttle limits guesses at passwords and codes, and floods of
// requests. The counts are in the database, so brokers share them.
package throttle

import (
	"context"
	"encoding/binary"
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
	// askAgainAfter is when a Refused password is sent to the authority again: it may be right by then.
	askAgainAfter = 10 * time.Minute
	// fingerprintSize is small, in bytes, as a fingerprint only has to tell a day's guesses apart.
	fingerprintSize = 4
	// codeTries is how often the same code is checked. It may become right in a later TOTP
	// period, as when the phone's clock is ahead.
	codeTries = 2
	// maxCounting limits the database connections used for counting guesses. During a
	// burst the others stay free for token logins, and no new ones have to be opened.
	maxCounting = 2
)

// Guesses counts each guess before it is judged, so that concurrent guesses cannot
// exceed the limit. A wrong one stays counted for a day. A right one is removed from
// the count, but does not reset it.
type Guesses struct {
	DB     *pgxpool.Pool
	Keys   *keyring.Keyring
	Limits config.Limits
	Now    func() time.Time

	counting chan struct{}
}

func NewGuesses(db *pgxpool.Pool, keys *keyring.Keyring, limits config.Limits, now func() time.Time) *Guesses {
	return &Guesses{DB: db, Keys: keys, Limits: limits, Now: now, counting: make(chan struct{}, maxCounting)}
}

// Target is the user whose password or code is guessed. A guess counts against both
// the user name and the account, so that neither deleting nor renaming the account
// resets the count.
type Target struct {
	name, subject int64
	// Burst, if set, replaces Limits.Burst for passwords, so that the back-off starts
	// before an authority, such as an LDAP directory, locks the user out.
	Burst int
}

// At returns the target of a name and its account's ID, which is 0 if it has none.
// Names without an account share 4,096 counters, so that a flood of them cannot
// fill the database.
func At(name string, accountID int64) Target {
	key := username.Key(name)
	t := Target{name: int64(binary.BigEndian.Uint64(secret.Digest(key))), subject: accountID}
	if accountID == 0 {
		t.subject = -1 - int64(crc32.ChecksumIEEE([]byte(key))%4096)
	}
	return t
}

// Guess is an answer that is to be judged.
type Guess struct {
	Target
	Kind   Kind
	Answer string
	// KnownRight marks an answer that the caller has already verified. It is neither
	// counted nor judged, but takes the same locks and is subject to the same back-off.
	KnownRight bool
}

// Verdict is the result of checking an answer.
type Verdict int

// The verdicts.
const (
	// Unjudged answers, as in an outage, count against nobody.
	Unjudged Verdict = iota
	// Wrong answers stay counted.
	Wrong
	// Refused is Wrong as decided by an authority. The same password is not sent there
	// again for a while, so that a client with an old password does not trigger its
	// lock-out.
	Refused
	// Right answers are removed from the count.
	Right
)

// Judged returns Right or Wrong.
func Judged(right bool) Verdict {
	if right {
		return Right
	}
	return Wrong
}

// Outcome is where a guess stands. Without a verdict or a receipt it may not be judged:
// the back-off applies or, for a Repeat, this code may not be tried again.
type Outcome struct {
	Verdict Verdict
	Repeat  bool    // the same answer was counted before, so it was not counted again
	Receipt Receipt // of an answer that is counted
}

// AwaitsVerdict tells whether the caller is to judge the answer, and then call Settle.
func (o Outcome) AwaitsVerdict() bool { return o.Verdict == Unjudged && o.Receipt != 0 }

// Paused tells whether the back-off kept a new answer from being judged.
func (o Outcome) Paused() bool { return o.Verdict == Unjudged && o.Receipt == 0 && !o.Repeat }

// Receipt names a counted guess, for Forgive.
type Receipt int64

// Settle takes the verdict on a guess that awaits one, and removes the guess from the
// count again unless it was wrong.
func (g *Guesses) Settle(ctx context.Context, taken Outcome, verdict Verdict) (Outcome, error) {
	// Update the count even if there is no verdict because ctx ran out.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
	defer cancel()
	taken.Verdict = verdict
	switch verdict {
	case Unjudged:
		return Outcome{}, g.release(ctx, taken.Receipt)
	case Right:
		return Outcome{Verdict: Right}, g.Forgive(ctx, taken.Receipt)
	case Refused:
		return taken, database.Exec(ctx, g.DB, `UPDATE guesses SET refused_at = $2 WHERE id = $1`, taken.Receipt, g.Now())
	}
	return taken, nil
}

// Forgive removes a guess from the count, as when it turns out not to have been wrong.
func (g *Guesses) Forgive(ctx context.Context, r Receipt) error {
	if r == 0 {
		return nil
	}
	return database.Exec(ctx, g.DB, `DELETE FROM guesses WHERE id = $1`, r)
}

// release removes a guess that got no verdict from the count, unless a repeat of it
// got one or is still being judged. The column holders counts the requests that share
// the row.
func (g *Guesses) release(ctx context.Context, r Receipt) error {
	return pgx.BeginFunc(ctx, g.DB, func(tx pgx.Tx) error {
		if err := database.Exec(ctx, tx, `UPDATE guesses SET holders = holders - 1 WHERE id = $1`, r); err != nil {
			return err
		}
		return database.Exec(ctx, tx, `DELETE FROM guesses WHERE id = $1 AND holders = 0`, r)
	})
}
