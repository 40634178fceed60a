package change

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/order"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
	"github.com/rodsgate/rodsgate/broker/internal/record/revocation"
)

// Runner starts changes.
type Runner struct {
	DB     *pgxpool.Pool
	Outbox *mail.Outbox
	Now    func() time.Time
	// Conclude ends the work of every change to an account that stays.
	Conclude func(context.Context, *Change) error
}

// Do runs work in a transaction of its own.
func (r *Runner) Do(ctx context.Context, by audit.Actor, name string, work func(*Change) error) error {
	return pgx.BeginFunc(ctx, r.DB, func(tx pgx.Tx) error { return r.Within(ctx, tx, by, name, work) })
}

// On is Do for an account that the caller has read before, and on whose
// credentials it relies. It fails if those have changed since.
func (r *Runner) On(ctx context.Context, by audit.Actor, seen *account.Account, work func(*Change) error) error {
	return r.Do(ctx, by, seen.Name, func(c *Change) error {
		if !c.Is(seen) {
			return fault.New(fault.Conflict, "The account has just changed. Sign in again.")
		}
		return work(c)
	})
}

// Within runs work as a part of the caller's transaction.
func (r *Runner) Within(ctx context.Context, tx pgx.Tx, by audit.Actor, name string, work func(*Change) error) error {
	b := r.newBatch(tx, by)
	err := b.lockAndRun(ctx, name, work)
	if errors.Is(err, account.ErrTaken) {
		return r.Within(ctx, tx, by, name, work) // now there is an account to lock
	}
	if err != nil {
		return err
	}
	return b.finish(ctx)
}

// batch is what the changes in one transaction share.
type batch struct {
	*Runner
	tx       pgx.Tx
	by       audit.Actor
	history  []audit.Event
	endings  []ending
	people   map[string]*account.Account // as Inviter has read them
	projects map[string]*project.Project
	hasTerms map[string]bool // by project

	// These are set for many changes at once, so that none needs a query of its own.
	lapsed    map[string][]account.Lapsed
	newIDs    []int64
	rehearsal bool
}

// ending is a revocation that is yet to be stored.
type ending struct {
	zone, reason string
	names        []string
}

func (r *Runner) newBatch(tx pgx.Tx, by audit.Actor) *batch {
	return &batch{
		Runner: r, tx: tx, by: by,
		people: map[string]*account.Account{}, projects: map[string]*project.Project{}, hasTerms: map[string]bool{},
	}
}

func (b *batch) lockAndRun(ctx context.Context, name string, work func(*Change) error) error {
	if err := username.Check(name); err != nil {
		return err
	}
	locked, err := account.Lock(ctx, b.tx, username.Key(name))
	if err != nil {
		return err
	}
	_, err = b.run(ctx, name, locked[username.Key(name)], work)
	return err
}

// run makes one change to an account, which may be nil.
func (b *batch) run(ctx context.Context, name string, a *account.Account, work func(*Change) error) (*Change, error) {
	c := &Change{Tx: b.tx, Now: b.Now(), By: b.by, Name: name, Account: a, batch: b, revocations: map[string]ending{}}
	wanted := order.Wants(a)
	if a != nil {
		c.stored = a.Clone()
		c.carryOutEnds()
	}
	c.recordedBefore = len(c.events)
	if err := work(c); err != nil {
		return c, err
	}
	if c.Account == nil || b.rehearsal {
		return c, nil
	}
	if !c.deleted {
		if err := b.Conclude(ctx, c); err != nil {
			return c, err
		}
	}
	return c, c.commit(ctx, wanted)
}

// finish stores the revocations and the history. It takes the zones in the order that revocation.Add asks for.
func (b *batch) finish(ctx context.Context) error {
	slices.SortStableFunc(b.endings, func(x, y ending) int { return strings.Compare(x.zone, y.zone) })
	for _, e := range b.endings {
		if err := revocation.Add(ctx, b.tx, e.zone, e.names, e.reason, b.Now()); err != nil {
			return err
		}
	}
	if len(b.history) == 0 {
		return nil
	}
	return audit.Record(ctx, b.tx, b.history...)
}
