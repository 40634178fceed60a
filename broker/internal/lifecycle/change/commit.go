package change

import (
	"cmp"
	"context"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/proof/reconnect"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/order"
)

// commit stores the account, and all that the work has noted. wanted is what iRODS was to hold before.
func (c *Change) commit(ctx context.Context, wanted map[string]order.Want) error {
	c.Settle()
	if err := c.store(ctx); err != nil {
		return err
	}
	if c.proofsEnded {
		if err := token.RevokeAll(ctx, c.Tx, c.Account.ID, token.Saved); err != nil {
			return err
		}
	}
	if err := c.queueMail(ctx); err != nil {
		return err
	}
	c.batch.history = append(c.batch.history, c.events...)
	return c.tellIRODS(ctx, wanted)
}

// store saves or deletes the account. When the account gives up its name, an older
// invitation of that name goes too, or "Forgot your password?" would revive it.
func (c *Change) store(ctx context.Context) error {
	a := c.Account
	if c.deleted || username.Key(a.Name) != username.Key(c.Name) {
		if err := account.ForgetLapsed(ctx, c.Tx, c.Name); err != nil {
			return err
		}
	}
	if !c.deleted {
		c.notePauses()
		return account.Save(ctx, c.Tx, c.stored, a)
	}
	if c.lapsed {
		if err := account.KeepLapsed(ctx, c.Tx, a, c.Now); err != nil {
			return err
		}
	}
	for _, g := range a.Grants {
		g.Close(cmp.Or(g.Closed, "the account ended"), c.Now)
	}
	if err := account.Delete(ctx, c.Tx, c.stored, a, cmp.Or(c.alias, a.Name)); err != nil {
		return err
	}
	return c.bequeath(ctx)
}

func (c *Change) queueMail(ctx context.Context) error {
	letters := c.letters
	for _, l := range c.toInviters {
		inviter, err := c.Inviter(ctx, l.To, l.Zone)
		if err != nil {
			return err
		}
		l.To = inviter.Email
		letters = append(letters, l)
	}
	for _, l := range letters {
		if err := c.batch.Outbox.Queue(ctx, c.Tx, c.Account.ID, l); err != nil {
			return err
		}
	}
	return nil
}

// zonesLead is the time that a zone which invites gets to make the iRODS user itself, as Yoda does.
const zonesLead = 10 * time.Second

// tellIRODS places the orders and the revocations that the change causes.
func (c *Change) tellIRODS(ctx context.Context, before map[string]order.Want) error {
	after, due := order.Wants(c.Account), c.Now
	if c.deleted {
		after = nil
	}
	if c.By.Door == audit.ZoneAPI {
		due = due.Add(zonesLead)
	}
	if err := order.Place(ctx, c.Tx, before, after, c.Now, due); err != nil {
		return err
	}
	for zone, e := range c.revocations {
		c.batch.endings = append(c.batch.endings, e)
		if err := reconnect.End(ctx, c.Tx, c.Account.ID, zone); err != nil {
			return err
		}
	}
	return nil
}
