package mail

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/riverqueue/river"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
)

// patience is how long a relay may put off one mail before that counts as a refusal.
const patience = 7 * 24 * time.Hour

// Author is the layer above, which checks letters before they go and records what became
// of them. Its writes are committed in the transaction that takes the letter off the queue.
type Author interface {
	// Review brings a letter up to date before each attempt, and tells whether
	// it should still go. It may take locks only if it returns false, for they would be held while sending.
	Review(ctx context.Context, tx pgx.Tx, l *Queued) (send bool, err error)
	// Sent is told of a letter that the relay has taken.
	Sent(ctx context.Context, tx pgx.Tx, l Queued) error
	// Refused is told of a letter that will never arrive, in the relay's words.
	Refused(ctx context.Context, tx pgx.Tx, l Queued, words string) error
}

// stays is the error of an attempt after which the letter is still queued.
type stays struct {
	error
	attempts int
}

func (s stays) Unwrap() error { return s.error }

// Work tries one letter, and snoozes the job if the letter stays queued.
func (o *Outbox) Work(ctx context.Context, job *river.Job[Job]) error {
	err := o.attempt(ctx, job.Args.ID)
	if s, ok := errors.AsType[stays](err); ok {
		return river.JobSnooze(pause(s.attempts))
	}
	return err
}

// NextRetry schedules a job that ended in a database error.
func (o *Outbox) NextRetry(job *river.Job[Job]) time.Time { return time.Now().Add(pause(job.Attempt)) }

// pause is one second for each attempt so far, and a quarter of an hour after 60 attempts.
func pause(attempts int) time.Duration {
	if attempts > 60 {
		return 15 * time.Minute
	}
	return time.Duration(attempts) * time.Second
}

// Flush tries everything that is queued, without waiting for the next retry, and
// then the notices of what was refused. It stops early if the relay is out of reach.
func (o *Outbox) Flush(ctx context.Context) error {
	var last error
	tried, unreached := map[string]bool{}, 0
	for range 2 {
		ids, err := database.Column[string](ctx, o.DB, `SELECT id FROM outbox WHERE held_for IS NULL ORDER BY id`)
		if err != nil {
			return err
		}
		for _, id := range ids {
			if tried[id] || unreached == 3 {
				continue
			}
			tried[id] = true
			err := o.attempt(ctx, id)
			if err != nil {
				last = err
			}
			if errors.Is(err, errNoSession) {
				unreached++
			}
		}
	}
	if last != nil {
		return fmt.Errorf("some mail stays queued: %w", last)
	}
	return nil
}

// attempt holds an advisory lock, so that no two workers send one letter. A lock
// on its row would make the deletion of an account wait for the relay.
// A crash between sending and commit repeats the mail, under the same Message-ID.
func (o *Outbox) attempt(ctx context.Context, id string) error {
	var outcome error
	err := pgx.BeginFunc(ctx, o.DB, func(tx pgx.Tx) (err error) {
		outcome, err = o.attemptIn(ctx, tx, id)
		return err
	})
	if err != nil && !errors.Is(err, errDiscarded) {
		return err
	}
	return outcome
}

// attemptIn returns, as outcome, why the letter stays queued. That must be committed, unlike err.
func (o *Outbox) attemptIn(ctx context.Context, tx pgx.Tx, id string) (outcome, err error) {
	if err := database.Exec(ctx, tx, `SELECT pg_advisory_xact_lock(hashtext('rodsgate mail'), hashtext($1))`, id); err != nil {
		return nil, err
	}
	found, err := o.read(ctx, tx, `WHERE id = $1 AND held_for IS NULL`, id)
	if len(found) == 0 {
		return nil, err
	}
	l := found[0]
	if l.unreadable != nil {
		return o.noteFailure(ctx, tx, l, l.unreadable)
	}
	current, err := o.Author.Review(ctx, tx, &l)
	if err != nil {
		return nil, err
	}
	if !current {
		o.Log.Info("a mail is out of date, and is not sent", "id", id, "template", l.Template)
		return nil, leave(ctx, tx, id, nil)
	}
	if held, err := o.hold(ctx, tx, l); held || err != nil {
		return nil, err
	}
	if failure := o.send(ctx, l); failure != nil {
		return o.noteFailure(ctx, tx, l, failure)
	}
	return nil, leave(ctx, tx, id, o.Author.Sent(ctx, tx, l))
}

// noteFailure gives up a letter that the relay refuses for good or for too long, and keeps any other.
func (o *Outbox) noteFailure(ctx context.Context, tx pgx.Tx, l Queued, failure error) (outcome, err error) {
	rejection, rejected := errors.AsType[*Rejection](failure)
	overdue := l.deferredAt != nil && o.Now().Sub(*l.deferredAt) >= patience
	if rejected && (rejection.Final || overdue) {
		o.Log.Warn("a mail was refused, and is not tried again", "id", l.ID, "reply", rejection.Words)
		return nil, leave(ctx, tx, l.ID, o.Author.Refused(ctx, tx, l, rejection.Words))
	}
	o.Log.Warn("a mail could not be sent and stays queued", "id", l.ID, "error", failure)
	return stays{failure, l.Attempts + 1}, database.Exec(ctx, tx, `
		UPDATE outbox SET last_error = $2, attempts = attempts + 1,
			deferred_at = CASE WHEN $3 THEN coalesce(deferred_at, $4) ELSE deferred_at END
		WHERE id = $1`, l.ID, fault.Line(failure.Error()), rejected, o.Now())
}

// errDiscarded undoes what the author has written about a letter whose account was erased meanwhile.
var errDiscarded = errors.New("the letter was discarded")

func leave(ctx context.Context, tx pgx.Tx, id string, authorErr error) error {
	if authorErr != nil {
		return authorErr
	}
	was, err := Drop(ctx, tx, id)
	if !was && err == nil {
		return errDiscarded
	}
	return err
}

func (o *Outbox) send(ctx context.Context, l Queued) error {
	msg, err := o.Composer.Compose(l.Letter, l.QueuedAt, o.Now())
	if err != nil {
		return err
	}
	_, domain, _ := strings.Cut(msg.GetFrom()[0].Address, "@")
	msg.SetMessageIDWithValue(l.ID + "@" + domain)
	return o.Transport.Send(ctx, l.ID, msg)
}

// Test sends a trial mail past the queue, and returns the transport's error.
func (o *Outbox) Test(ctx context.Context, to string) error {
	if !username.IsAddress(to) {
		return fault.New(fault.Invalid, "%.80q is not an e-mail address", to)
	}
	l := Queued{ID: newID(), QueuedAt: o.Now(), Letter: Letter{To: to, Template: "test"}}
	if err := o.send(ctx, l); err != nil {
		return err
	}
	return pgx.BeginFunc(ctx, o.DB, func(tx pgx.Tx) error { return o.Author.Sent(ctx, tx, l) })
}
