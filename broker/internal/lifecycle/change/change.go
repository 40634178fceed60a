// Package change runs a change to one account as one transaction, together
// with the history, mail and revocations that it causes.
package change

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/proof/reconnect"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/order"
	"github.com/rodsgate/rodsgate/broker/internal/record/revocation"
)

// Runner starts changes.
type Runner struct {
	DB     *pgxpool.Pool
	Outbox *mail.Outbox
	Now    func() time.Time
}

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

	deleted     bool
	lapsed      bool
	proofsEnded bool
	events      []audit.Event
	letters     []mail.Letter
	toInviters  []mail.Letter // addressed by user name
	revocations map[string]ending
}

type ending struct {
	names  []string
	reason string
}

// Do runs work in a transaction of its own.
func (r *Runner) Do(ctx context.Context, by audit.Actor, name string, work func(*Change) error) error {
	return pgx.BeginFunc(ctx, r.DB, func(tx pgx.Tx) error { return r.Within(ctx, tx, by, name, work) })
}

// On is Do for an account that the caller has read before, and on whose
// credentials it relies. It fails if those have changed since.
func (r *Runner) On(ctx context.Context, by audit.Actor, seen *account.Account, work func(*Change) error) error {
	return r.Do(ctx, by, seen.Name, func(c *Change) error {
		if c.Account == nil || c.Account.ID != seen.ID || c.Account.Generation != seen.Generation {
			return fault.New(fault.Conflict, "The account has just changed. Sign in again.")
		}
		return work(c)
	})
}

// Within runs work as a part of the caller's transaction.
func (r *Runner) Within(ctx context.Context, tx pgx.Tx, by audit.Actor, name string, work func(*Change) error) error {
	a, err := account.Lock(ctx, tx, name)
	if err != nil {
		return err
	}
	c := &Change{Tx: tx, Now: r.Now(), By: by, Name: name, Account: a, revocations: map[string]ending{}}
	wanted := order.Wants(a)
	if err = work(c); errors.Is(err, account.ErrTaken) {
		return r.Within(ctx, tx, by, name, work) // now there is an account to lock
	}
	if err != nil || c.Account == nil {
		return err
	}
	if err := c.store(ctx); err != nil {
		return err
	}
	if c.proofsEnded {
		if err := token.RevokeAll(ctx, tx, c.Account.ID, token.Saved); err != nil {
			return err
		}
	}
	for _, l := range c.letters {
		if err := r.Outbox.Queue(ctx, tx, c.Account.ID, l); err != nil {
			return err
		}
	}
	for _, l := range c.toInviters {
		to, err := c.Inviter(ctx, l.To, l.Zone)
		if l.To = to.Email; err == nil {
			err = r.Outbox.Queue(ctx, tx, c.Account.ID, l)
		}
		if err != nil {
			return err
		}
	}
	if err := c.tellIRODS(ctx, wanted); err != nil {
		return err
	}
	return audit.Record(ctx, tx, c.events...)
}

// store saves or deletes the account. When the account gives up its name, an older
// invitation of that name goes too, or "Forgot your password?" would revive it.
func (c *Change) store(ctx context.Context) error {
	if c.deleted || username.Key(c.Account.Name) != username.Key(c.Name) {
		if _, err := account.TakeLapsed(ctx, c.Tx, c.Name); err != nil {
			return err
		}
	}
	if c.lapsed {
		if err := account.KeepLapsed(ctx, c.Tx, c.Account, c.Now); err != nil {
			return err
		}
	}
	if c.deleted {
		return account.Delete(ctx, c.Tx, c.Account.ID)
	}
	return account.Save(ctx, c.Tx, c.Account)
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
	err := order.Place(ctx, c.Tx, before, after, c.Now, due)
	for _, zone := range slices.Sorted(maps.Keys(c.revocations)) {
		e := c.revocations[zone]
		err = cmp.Or(err, revocation.Add(ctx, c.Tx, zone, e.names, e.reason, c.Now), reconnect.End(ctx, c.Tx, c.Account.ID, zone))
	}
	return err
}

// Create gives the name an account. It must be the work's first write, since
// the work starts over if someone else was quicker.
func (c *Change) Create(ctx context.Context, authority, email, zone string) error {
	c.Account = &account.Account{Name: c.Name, Email: email, Authority: authority, CreatedBy: c.By.Name, CreatedZone: zone, Maker: zone, CreatedAt: c.Now}
	return account.Create(ctx, c.Tx, c.Account)
}

// Delete has the account removed at the end.
func (c *Change) Delete() { c.deleted = true }

// Lapse is Delete, but keeps the account's invitations so that they can be revived.
func (c *Change) Lapse() { c.deleted, c.lapsed = true, true }

// Record notes a line of history.
func (c *Change) Record(action, zone, detail string) {
	c.events = append(c.events, audit.Event{
		At: c.Now, AccountID: c.Account.ID, Name: c.Account.Name, Zone: zone,
		Door: c.By.Door, Actor: c.By.Name, Action: action, Detail: detail,
	})
}

// Changed tells whether the work has changed anything so far. Every change records itself.
func (c *Change) Changed() bool { return len(c.events) > 0 }

// Recorded counts the lines of history that the work has noted so far.
func (c *Change) Recorded() int { return len(c.events) }

// Mail notes a letter about the account, to l.To.
func (c *Change) Mail(l mail.Letter) {
	l.User = c.Account.Name
	c.letters = append(c.letters, l)
}

// forServices are the templates for a service account's contact, who has no account page to go to.
var forServices = map[string]string{"account-changed": "service-changed", "token-expiring": "service-token-expiring"}

// MailOwner notes a letter to the account's owner.
func (c *Change) MailOwner(l mail.Letter) {
	l.To, l.Name = c.Account.Email, c.Account.DisplayName
	if own := forServices[l.Template]; own != "" && c.Account.Service {
		l.Template = own
	}
	c.Mail(l)
}

// MailLink is MailOwner for a letter whose link sets a password.
func (c *Change) MailLink(l mail.Letter) {
	c.MailOwner(l)
	c.LinkSentTo = c.Account.Email
}

// MailInviter notes a letter about the account, to the user who invited it to l.Zone.
func (c *Change) MailInviter(name string, l mail.Letter) {
	l.To, l.User = name, c.Account.Name
	c.toInviters = append(c.toInviters, l)
}

// Person is someone whom mail names, or goes to.
type Person struct{ Name, Email string }

// Inviter looks up the user who invited to a zone. Without an account here, all
// that is known of them is their user name, which may be an address.
func (c *Change) Inviter(ctx context.Context, name, zone string) (Person, error) {
	a, err := account.ByName(ctx, c.Tx, name)
	if a != nil && (a.IsAdmin() || a.In(zone) != nil || username.IsAddress(name)) {
		return Person{a.DisplayName, a.Email}, nil
	}
	if username.IsAddress(name) {
		return Person{Email: name}, err
	}
	return Person{}, err
}

// Announce records a change to a credential, and tells the owner in a sentence or two.
func (c *Change) Announce(action, detail, sentence string) {
	c.Record(action, "", detail)
	c.MailOwner(mail.Letter{Template: "account-changed", Action: action, What: sentence, Path: "/account"})
}

// EndProofs ends web sessions, remembered devices and sign-ins, and logins under way.
func (c *Change) EndProofs() {
	c.Account.Generation++
	c.proofsEnded = true
}

// EndLogins has iRODS end the user's logins in the zones given, or in all of
// theirs. Call it while the memberships and the name are still in place.
func (c *Change) EndLogins(reason string, zones ...string) {
	for _, m := range c.Account.Memberships {
		if len(zones) == 0 || slices.Contains(zones, m.Zone) {
			names := append([]string{c.Account.Name}, m.Spellings...)
			slices.Sort(names)
			c.revocations[m.Zone] = ending{slices.Compact(names), reason}
		}
	}
}
