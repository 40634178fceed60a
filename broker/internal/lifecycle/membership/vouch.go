package membership

import (
	"context"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

// Vouch creates or refreshes the account of someone whom an authority vouches
// for, and applies its rules. An identity that is only linked refreshes nothing.
func Vouch(ctx context.Context, c *change.Change, upstream *authority.Authority, who authority.Identity) error {
	if c.Account == nil {
		if err := c.Create(ctx, account.Account{Authority: upstream.Name, Email: ownAddress(c.Name)}); err != nil {
			return err
		}
		c.Record("create", "", "vouched for by "+upstream.Name)
	}
	a := c.Account
	if !speaksFor(upstream, who, a) {
		return fault.New(fault.Conflict, "%s belongs to another identity", a.Name)
	}
	if a.Authority == upstream.Name && who.Refresh(a, c.Now) {
		c.Record("refresh", "", "from "+upstream.Name)
	}
	if a.ActivatedAt == nil {
		a.ActivatedAt = &c.Now
	}
	by := SpeakerOf(a, upstream.Name, who.Subject)
	if err := Grant(ctx, c, by, Granted(upstream, who.Groups)); err != nil {
		return err
	}
	confirm(a, by, c.Now)
	return account.NoteVouched(ctx, c.Tx, []int64{a.ID}, upstream.Name, c.Now)
}

func speaksFor(upstream *authority.Authority, who authority.Identity, a *account.Account) bool {
	if a.Authority == upstream.Name {
		return !who.Contradicts(a)
	}
	return a.Linked(upstream.Name, who.Subject)
}

func confirm(a *account.Account, by Speaker, now time.Time) {
	if a.Vouched == nil {
		a.Vouched = map[string]time.Time{}
	}
	a.Vouched[by.Authority] = now
	for _, g := range by.grants(a) {
		g.ConfirmedAt = now
	}
}

// AsVouched returns a copy of an account for which an identity has just spoken.
func AsVouched(a *account.Account, upstream, subject string, now time.Time) *account.Account {
	a = a.Clone()
	confirm(a, SpeakerOf(a, upstream, subject), now)
	return a
}

// VouchedAt is when an identity last spoke for an account and for all that it gives.
func VouchedAt(a *account.Account, upstream, subject string) time.Time {
	at := a.Vouched[upstream]
	for _, g := range SpeakerOf(a, upstream, subject).grants(a) {
		if g.ConfirmedAt.Before(at) {
			at = g.ConfirmedAt
		}
	}
	return at
}

// UpToDate tells whether Vouch would change nothing but the time.
func UpToDate(a *account.Account, upstream *authority.Authority, who authority.Identity) bool {
	refreshes := a.Authority == upstream.Name && who.Refresh(new(*a), time.Time{})
	if refreshes || a.ActivatedAt == nil {
		return false
	}
	return Holds(a, SpeakerOf(a, upstream.Name, who.Subject), Granted(upstream, who.Groups))
}
