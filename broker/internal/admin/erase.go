package admin

import (
	"context"
	"math"
	"slices"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/secret"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
	"github.com/rodsgate/rodsgate/broker/internal/source/dirsync"
)

// traces are the accounts that a person has had, and their names, less those that someone else has taken since.
type traces struct {
	ids  []int64
	keys []string
}

// erase also serves for someone whose account has gone with its last zone.
// Only the revocation feeds keep the name, until iRODS has no use for it.
// Wrong guesses stay counted for their day, under a digest of the name.
func erase(ctx context.Context, j *job) error {
	alias := "erased-" + secret.Random(secret.Readable, 8)
	left, err := j.traces(ctx)
	if err != nil {
		return err
	}
	event := audit.Event{At: j.Now, Name: alias, Door: j.By.Door, Actor: j.By.Name, Action: "delete"}
	if slices.Contains(left.keys, username.Key(event.Actor)) {
		event.Actor = alias
	}
	if j.Account != nil {
		event.AccountID = j.Account.ID
		j.EndLogins("deleted")
		j.Erase(alias)
	}
	found, err := audit.Erase(ctx, j.Tx, left.ids, left.keys, alias)
	if err != nil {
		return err
	}
	if !found && j.Account == nil {
		return notFound(j.Name)
	}
	if err := left.cover(ctx, j.Tx, alias); err != nil {
		return err
	}
	j.erased = true
	return audit.Record(ctx, j.Tx, event)
}

// cover puts an alias in place of the person outside the history, and drops their queued mail.
func (t traces) cover(ctx context.Context, tx database.Querier, alias string) error {
	for _, key := range t.keys {
		if err := dirsync.Erase(ctx, tx, key, alias); err != nil {
			return err
		}
	}
	for _, id := range t.ids {
		if err := mail.Discard(ctx, tx, id); err != nil {
			return err
		}
	}
	if err := grant.KeepName(ctx, tx, t.ids, alias); err != nil {
		return err
	}
	if err := account.RenameInviter(ctx, tx, t.keys, alias); err != nil {
		return err
	}
	return agreement.RenameWaiver(ctx, tx, t.keys, alias)
}

// traces takes an account that ended under one of the person's names, before they left that name, to be theirs.
func (j *job) traces(ctx context.Context) (t traces, err error) {
	key := username.Key(j.Name)
	t.keys = []string{key}
	t.ids, err = audit.EndedAs(ctx, j.Tx, audit.Use{Key: key, Last: math.MaxInt64})
	if err != nil {
		return t, err
	}
	if j.Account != nil {
		t.ids = append(t.ids, j.Account.ID)
	}
	uses, err := audit.Names(ctx, j.Tx, t.ids)
	if err != nil {
		return t, err
	}
	for _, use := range uses {
		earlier, err := audit.EndedAs(ctx, j.Tx, use)
		if err != nil {
			return t, err
		}
		t.ids = append(t.ids, earlier...)
		holder, err := account.ByName(ctx, j.Tx, use.Key)
		if err != nil {
			return t, err
		}
		if holder == nil && use.Key != key {
			t.keys = append(t.keys, use.Key)
		}
	}
	return t, nil
}
