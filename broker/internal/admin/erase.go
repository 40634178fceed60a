package admin

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/rodsgate/rodsgate/broker/internal/base/secret"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/source/dirsync"
)

// erase also serves for someone whose account has gone with its last zone.
// Only the revocation feeds keep the name, until iRODS has no use for it.
// Wrong guesses stay counted for their day, under a digest of the name.
func erase(ctx context.Context, j *job) error {
	alias := "erased-" + secret.Random(secret.Readable, 8)
	ids, keys, err := j.traces(ctx)
	if err != nil {
		return err
	}
	var id int64
	if j.Account != nil {
		id = j.Account.ID
		j.EndLogins("deleted")
		j.Delete()
	}
	found, err := audit.Erase(ctx, j.Tx, ids, keys, alias)
	if err != nil {
		return err
	}
	if !found && j.Account == nil {
		return notFound(j.Name)
	}
	for _, key := range keys {
		err = errors.Join(err, dirsync.Erase(ctx, j.Tx, key, alias))
	}
	for _, id := range ids {
		err = errors.Join(err, mail.Discard(ctx, j.Tx, id))
	}
	j.erased = true
	actor := j.By.Name
	if slices.Contains(keys, username.Key(actor)) {
		actor = alias
	}
	return errors.Join(err,
		account.RenameInviter(ctx, j.Tx, keys, alias),
		agreement.RenameWaiver(ctx, j.Tx, keys, alias),
		audit.Record(ctx, j.Tx, audit.Event{At: j.Now, AccountID: id, Name: alias, Door: j.By.Door, Actor: actor, Action: "delete"}))
}

// traces lists the accounts that a person has had, and their names, less those
// that someone else has taken since. An account that ended under one of their
// names, before they left that name, is taken to be theirs.
func (j *job) traces(ctx context.Context) (ids []int64, keys []string, err error) {
	key := username.Key(j.Name)
	if ids, err = audit.EndedAs(ctx, j.Tx, audit.Use{Key: key, Last: math.MaxInt64}); err != nil {
		return nil, nil, err
	}
	if j.Account != nil {
		ids = append(ids, j.Account.ID)
	}
	uses, err := audit.Names(ctx, j.Tx, ids)
	keys = []string{key}
	for _, use := range uses {
		earlier, endedErr := audit.EndedAs(ctx, j.Tx, use)
		holder, holderErr := account.ByName(ctx, j.Tx, use.Key)
		if ids, err = append(ids, earlier...), cmp.Or(err, endedErr, holderErr); holder == nil && use.Key != key {
			keys = append(keys, use.Key)
		}
	}
	return ids, keys, err
}
