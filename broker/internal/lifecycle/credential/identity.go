package credential

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

const maxIdentities = 10

// attach links an identity, with which the user has just signed in at an authority, to
// the account. E-mail addresses are not compared.
func attach(ctx context.Context, c *change.Change, upstream *authority.Authority, who authority.Identity) error {
	a := c.Account
	holder, err := account.BySubject(ctx, c.Tx, who.Subject)
	switch {
	case err != nil:
		return err
	case !upstream.Linkable || a.Authority != account.Local:
		return fault.New(fault.Forbidden, "%s cannot be linked to this account.", upstream.Title())
	case holder != nil && holder.ID == a.ID:
		return fault.New(fault.Conflict, "That account at %s is linked already.", upstream.Title())
	case holder != nil:
		return fault.New(fault.Conflict, "That account at %s is linked to another account here. Sign in with it to see which, and "+
			"unlink it there.", upstream.Title())
	case len(a.Identities) >= maxIdentities:
		return fault.New(fault.Conflict, "You have linked %d accounts, which is the limit. Unlink one first.", maxIdentities)
	}
	former, err := account.ByFormerSubject(ctx, c.Tx, who.Subject)
	if err != nil {
		return err
	}
	if former != nil && former.ID != a.ID && membership.Barred(former) {
		return fault.New(fault.Conflict, "That account at %s belongs with another account here. Ask the help desk.", upstream.Title())
	}
	_, id, _ := strings.Cut(who.Subject, " ")
	label := fmt.Sprintf("%.80s", cmp.Or(who.Email, who.Unverified, who.Username, who.Name, id))
	a.Identities = append(a.Identities, account.Identity{Authority: upstream.Name, Subject: who.Subject, LinkedAt: c.Now, Label: label})
	c.Announce("link-identity", upstream.Name+", "+label,
		fmt.Sprintf("From now on, the account “%s” at %s can sign in as you.", label, upstream.Title()))
	return membership.Vouch(ctx, c, upstream, who)
}

// Link lets the owner sign in with an identity too.
func (s *Service) Link(ctx context.Context, o Owner, upstream *authority.Authority, who authority.Identity) error {
	return s.asOwner(ctx, o, func(c *change.Change) error { return attach(ctx, c, upstream, who) })
}

// Activate accepts an invitation by linking an identity instead of setting a password.
// The mailed link proves the address, so the provider need not have verified it.
func (s *Service) Activate(ctx context.Context, l Link, upstream *authority.Authority, who authority.Identity) (*account.Account, error) {
	a, err := s.Follow(ctx, l)
	if err != nil {
		return nil, err
	}
	return s.spend(ctx, l, a, func(c *change.Change) error {
		c.Account.DisplayName = cmp.Or(c.Account.DisplayName, fmt.Sprintf("%.200s", who.Name))
		c.EndProofs()
		if err := attach(ctx, c, upstream, who); err != nil {
			return err
		}
		activate(c, upstream.Title())
		return nil
	})
}

// UnlinkOwn removes one of the owner's identities, unless it is their only way to sign in.
func (s *Service) UnlinkOwn(ctx context.Context, o Owner, subject string) error {
	return s.asOwner(ctx, o, func(c *change.Change) error {
		a := c.Account
		i := slices.IndexFunc(a.Identities, func(i account.Identity) bool { return i.Subject == subject })
		if i < 0 || a.Authority != account.Local {
			return fault.New(fault.NotFound, "You have linked no such account.")
		}
		if !s.CanSpare(a, subject) {
			return fault.New(fault.Conflict, "This is your only way to sign in. Set a password or link another account first.")
		}
		gone := a.Identities[i]
		c.Announce("unlink-identity", gone.Authority+", "+gone.Label,
			fmt.Sprintf("The account “%s” at %s can no longer sign in as you.", gone.Label, gone.Authority))
		if err := account.KeepFormerIdentity(ctx, c.Tx, a.ID, gone.Subject); err != nil {
			return err
		}
		return Unlink(ctx, c, gone)
	})
}

// CanSpare tells whether an account could still sign in without the identity subject.
func (s *Service) CanSpare(a *account.Account, subject string) bool {
	working := s.Memberships.Authorities.Linkable()
	return a.PasswordHash != "" || slices.ContainsFunc(a.Identities, func(i account.Identity) bool {
		return i.Subject != subject && slices.ContainsFunc(working, func(w *authority.Authority) bool { return w.Name == i.Authority })
	})
}

// Unlink removes identities, ends the account's sessions and iRODS logins, and withdraws what they granted.
func Unlink(ctx context.Context, c *change.Change, identities ...account.Identity) error {
	a := c.Account
	c.EndProofs()
	c.EndLogins("unlinked")
	for _, gone := range slices.Clone(identities) {
		a.Identities = slices.DeleteFunc(a.Identities, func(i account.Identity) bool { return i.Subject == gone.Subject })
		if err := membership.Grant(ctx, c, membership.SpeakerOf(a, gone.Authority, gone.Subject), nil); err != nil {
			return err
		}
	}
	return nil
}
