package change

import (
	"context"

	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
)

// MergeInto is Delete, but leaves the record of the account's grants and its history to another, which the transaction has locked.
func (c *Change) MergeInto(heir *account.Account) { c.deleted, c.heir = true, heir }

// bequeath hands the heir all that names an account which has just been deleted.
func (c *Change) bequeath(ctx context.Context) error {
	if c.heir == nil {
		return nil
	}
	for i := range c.events {
		c.events[i].AccountID = c.heir.ID
	}
	key := username.Key(c.Account.Name)
	if err := grant.Bequeath(ctx, c.Tx, c.Account.ID, c.heir.ID); err != nil {
		return err
	}
	if err := audit.Bequeath(ctx, c.Tx, c.Account.ID, c.heir.ID); err != nil {
		return err
	}
	if err := audit.KeepActor(ctx, c.Tx, key, c.heir.ID); err != nil {
		return err
	}
	if err := account.RenameInviter(ctx, c.Tx, []string{key}, c.heir.Name); err != nil {
		return err
	}
	return agreement.RenameWaiver(ctx, c.Tx, []string{key}, c.heir.Name)
}
