// Package change runs a change to one account as one transaction, together
// with the history, mail and revocations that it causes.
package change

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

// Change is a transaction that holds the lock on an account. What the work
// does to Account is saved at the end, along with all that it has noted.
type Change struct {
	Tx      pgx.Tx
	Now     time.Time
	By      audit.Actor
	Name    string
	Account *account.Account // nil if the name has none
	// LinkSentTo is where the work has mailed a link that sets a password.
	LinkSentTo string
	// Notes tell whoever asked for the change what it has left undone.
	Notes []string

	batch          *batch
	stored         *account.Account // as the database has it
	deleted        bool
	lapsed         bool
	alias          string
	heir           *account.Account // that the account is merged into
	proofsEnded    bool
	events         []audit.Event
	recordedBefore int // lines of history that are not the work's
	letters        []mail.Letter
	toInviters     []mail.Letter // addressed by user name
	revocations    map[string]ending
}

// Is tells whether the account is one that was read before, with the same credentials.
func (c *Change) Is(seen *account.Account) bool {
	return c.Account != nil && c.Account.ID == seen.ID && c.Account.Generation == seen.Generation
}

// Create gives the name an account. It must be the work's first write, since
// the work starts over if someone else was quicker.
func (c *Change) Create(ctx context.Context, a account.Account) error {
	a.Name, a.Maker, a.InvitedAt = c.Name, a.CreatedZone, c.Now
	if a.CreatedAt.IsZero() {
		a.CreatedBy, a.CreatedAt = c.By.Name, c.Now
	}
	if err := c.batch.create(ctx, &a); err != nil {
		return err
	}
	c.Account, c.stored = &a, a.Clone()
	return nil
}

func (b *batch) create(ctx context.Context, a *account.Account) error {
	if b.rehearsal {
		return nil
	}
	if len(b.newIDs) > 0 {
		a.ID, b.newIDs = b.newIDs[0], b.newIDs[1:]
		return account.CreateAmongMany(ctx, b.tx, a)
	}
	ids, err := account.NewIDs(ctx, b.tx, 1)
	if err != nil {
		return err
	}
	a.ID = ids[0]
	return account.Create(ctx, b.tx, a)
}

// LapsedInvitations returns those of the name.
func (c *Change) LapsedInvitations(ctx context.Context) ([]account.Lapsed, error) {
	key := username.Key(c.Name)
	if c.batch.lapsed != nil {
		return c.batch.lapsed[key], nil
	}
	lapsed, err := account.LapsedOf(ctx, c.Tx, key)
	return lapsed[key], err
}

// Also changes a second account in the same transaction.
func (c *Change) Also(ctx context.Context, name string, work func(*Change) error) error {
	return c.batch.lockAndRun(ctx, name, work)
}

// Delete has the account removed at the end.
func (c *Change) Delete() { c.deleted = true }

// Erase is Delete, and leaves only an alias in the record of the account's grants.
func (c *Change) Erase(alias string) { c.deleted, c.alias = true, alias }

// Lapse is Delete, but keeps the account's invitations so that they can be revived.
func (c *Change) Lapse() { c.deleted, c.lapsed = true, true }

// Record notes a line of history.
func (c *Change) Record(action, zone, detail string) {
	c.events = append(c.events, audit.Event{
		At: c.Now, AccountID: c.Account.ID, Name: c.Account.Name, Zone: zone,
		Door: c.By.Door, Actor: c.By.Name, Action: action, Detail: detail,
	})
}

// Note adds a sentence to Notes.
func (c *Change) Note(format string, args ...any) {
	c.Notes = append(c.Notes, fmt.Sprintf(format, args...))
}

// Changed tells whether the work has changed anything so far. Every change records itself.
func (c *Change) Changed() bool { return c.Recorded() > 0 }

// Recorded counts the lines of history that the work has noted so far.
func (c *Change) Recorded() int { return len(c.events) - c.recordedBefore }

// EndProofs ends web sessions, remembered devices and sign-ins, and logins under way.
func (c *Change) EndProofs() {
	c.Account.Generation++
	c.proofsEnded = true
}

// EndLogins has iRODS end the user's logins in the zones given, or in all of
// theirs. Call it while the memberships and the name are still in place.
func (c *Change) EndLogins(reason string, zones ...string) {
	for _, m := range c.Account.Memberships {
		if len(zones) > 0 && !slices.Contains(zones, m.Zone) {
			continue
		}
		names := slices.Concat(c.revocations[m.Zone].names, m.Spellings, []string{c.Account.Name})
		slices.Sort(names)
		c.revocations[m.Zone] = ending{zone: m.Zone, reason: reason, names: slices.Compact(names)}
	}
}
