// Package credential changes what a user logs in with: the password, second factors,
// linked identities and tokens. Changes to these are recorded and mailed to the owner.
package credential

import (
	"context"
	"fmt"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/proof/link"
	"github.com/rodsgate/rodsgate/broker/internal/proof/passkey"
	"github.com/rodsgate/rodsgate/broker/internal/proof/password"
	"github.com/rodsgate/rodsgate/broker/internal/proof/session"
	"github.com/rodsgate/rodsgate/broker/internal/proof/throttle"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/proof/totp"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

// Service holds what changes to credentials depend on.
type Service struct {
	Changes     *change.Runner
	Memberships *membership.Service
	Hasher      *password.Hasher
	Codes       totp.Store
	Passkeys    *passkey.Store
	Config      config.Config
}

// Owner is an authenticated user who acts on their own account.
type Owner struct {
	Account *account.Account
	Door    audit.Door
	Session int64 // the web session that stays signed in after the change; 0 for none
}

// ErrBadLink is for a link that is unknown, spent or expired.
var ErrBadLink = fault.New(fault.Forbidden, "This link does not work any more.")

var errSamePassword = fault.New(fault.Invalid, "The new password is the same as the present one.")

func (s *Service) asOwner(ctx context.Context, o Owner, work func(*change.Change) error) error {
	return s.Changes.On(ctx, audit.Actor{Name: o.Account.Name, Door: o.Door}, o.Account, func(c *change.Change) error {
		if err := work(c); err != nil {
			return err
		}
		return session.Carry(ctx, c.Tx, o.Session, c.Account)
	})
}

// Link is a mailed link as a browser presents it.
type Link struct {
	Purpose link.Purpose
	Value   string
	Name    string // from the URL, if it has one
}

// Follow returns the account that a link is for. It changes nothing.
func (s *Service) Follow(ctx context.Context, l Link) (*account.Account, error) {
	id, err := link.Owner(ctx, s.Changes.DB, l.Purpose, l.Value, s.Changes.Now())
	if err != nil {
		return nil, err
	}
	a, err := account.ByID(ctx, s.Changes.DB, id)
	if err != nil {
		return nil, err
	}
	if !takesPassword(a) {
		return nil, ErrBadLink
	}
	if l.Name != "" && username.Key(l.Name) != username.Key(a.Name) {
		return nil, ErrBadLink
	}
	return a, nil
}

// takesPassword tells whether an account, which may be nil, is one whose password rodsgate can keep.
func takesPassword(a *account.Account) bool {
	return a != nil && a.Authority == account.Local && !a.Service
}

// Redeem uses up a link to set a password, and returns the updated account. details
// are used only by an activation link.
func (s *Service) Redeem(ctx context.Context, l Link, newPassword string, details Details) (*account.Account, error) {
	a, err := s.Follow(ctx, l)
	if err != nil {
		return nil, err
	}
	hash, err := s.hash(ctx, a, newPassword)
	if err != nil {
		return nil, err
	}
	return s.spend(ctx, l, a, func(c *change.Change) error {
		if err := setPassword(ctx, c, hash); err != nil {
			return err
		}
		if err := throttle.Clear(ctx, c.Tx, throttle.At(a.Name, a.ID), throttle.Password); err != nil {
			return err
		}
		if l.Purpose == link.Activate {
			activate(c, "")
			return s.takeDetails(ctx, c, details)
		}
		c.EndLogins("password-reset")
		c.Announce("reset-password", "", "Your password was reset. All your tokens were revoked, and you were signed out everywhere.")
		return token.RevokeAll(ctx, c.Tx, a.ID, token.Login, token.Admin)
	})
}

// spend invalidates all of the account's links and runs work, if l is still valid.
// seen is what Follow returned for l.
func (s *Service) spend(ctx context.Context, l Link, seen *account.Account, work func(*change.Change) error) (*account.Account, error) {
	var changed *account.Account
	err := s.Changes.Do(ctx, audit.Actor{Name: seen.Name, Door: audit.Site}, seen.Name, func(c *change.Change) error {
		if err := spendLink(ctx, c, l); err != nil {
			return err
		}
		changed = c.Account
		return work(c)
	})
	return changed, err
}

// spendLink checks a link under the account's lock, so that only one of two concurrent requests succeeds.
func spendLink(ctx context.Context, c *change.Change, l Link) error {
	id, err := link.Owner(ctx, c.Tx, l.Purpose, l.Value, c.Now)
	if err != nil {
		return err
	}
	if c.Account == nil || c.Account.ID != id {
		return ErrBadLink
	}
	return link.EndAll(ctx, c.Tx, id)
}

// AddInvitation moves what an invitation gives to the owner's account, so that they need no second one.
func (s *Service) AddInvitation(ctx context.Context, o Owner, l Link) error {
	invited, err := s.Follow(ctx, l)
	if err != nil {
		return err
	}
	if invited.ID == o.Account.ID || s.Memberships.Authorities.Internal(o.Account.Name) {
		return fault.New(fault.Conflict, "This invitation cannot be added to the account %s.", o.Account.Name)
	}
	return s.asOwner(ctx, o, func(c *change.Change) error {
		return c.Also(ctx, invited.Name, func(other *change.Change) error {
			if err := spendLink(ctx, other, l); err != nil {
				return err
			}
			return membership.Absorb(c, other)
		})
	})
}

// activate marks the account as activated, and mails the owner and the inviters. with
// is the title of the authority that was linked instead of a password, or "".
func activate(c *change.Change, with string) {
	a := c.Account
	a.ActivatedAt = &c.Now
	c.Record("activate", "", "")
	c.MailOwner(mail.Letter{Template: "activated", What: with, Path: "/account/connect"})
	c.MailSponsors(a.Grants, mail.Letter{Template: "invitation-accepted"})
}

// ChangePassword sets a new password for an owner who has given the present one, or has none.
func (s *Service) ChangePassword(ctx context.Context, o Owner, present, newPassword string) error {
	if o.Account.Authority != account.Local {
		return fault.New(fault.Forbidden, "Your password is kept by your own organisation.")
	}
	if present != "" && password.Same(present, newPassword) {
		return errSamePassword
	}
	hash, err := s.hash(ctx, o.Account, newPassword)
	if err != nil {
		return err
	}
	return s.asOwner(ctx, o, func(c *change.Change) error {
		c.Announce("change-password", "", "Your password was changed, and your other browsers were signed out.")
		return setPassword(ctx, c, hash)
	})
}

func setPassword(ctx context.Context, c *change.Change, hash string) error {
	a := c.Account
	a.PasswordHash, a.PasswordChangedAt, a.MustChangePassword = hash, &c.Now, false
	c.EndProofs()
	return link.EndAll(ctx, c.Tx, a.ID)
}

// Forgot mails a link to the local account with this user name or, if there is none,
// to those with this e-mail address. Each account has an hourly limit. The result
// reveals neither whether an account exists nor whether it reached the limit.
func (s *Service) Forgot(ctx context.Context, nameOrAddress string) error {
	names, err := account.NamesFor(ctx, s.Changes.DB, nameOrAddress)
	if err != nil {
		return err
	}
	for _, name := range names {
		err := s.Changes.Do(ctx, audit.Actor{Name: "anonymous", Door: audit.Site}, name, func(c *change.Change) error {
			return s.forgot(ctx, c)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *Service) forgot(ctx context.Context, c *change.Change) error {
	if err := s.Memberships.Revive(ctx, c); err != nil {
		return err
	}
	if !takesPassword(c.Account) {
		return nil
	}
	allowed, err := throttle.Allow(ctx, c.Tx, fmt.Sprint("forgot ", c.Account.ID), s.Config.Limits.ResetMailsPerHour, time.Hour, c.Now)
	if !allowed {
		return err
	}
	return s.SendLink(ctx, c)
}

// SendLink mails a reset link, or a new invitation to a pending account.
func (s *Service) SendLink(ctx context.Context, c *change.Change) error {
	defer func() { c.Record("send-link", "", membership.LinkNote(c)) }()
	if membership.Pending(c.Account) {
		_, err := s.Memberships.SendInvitation(ctx, c, "", membership.Greeting{})
		return err
	}
	until := c.Now.Add(s.Config.Lifetimes.ResetLink.Std())
	path, err := link.Issue(ctx, c.Tx, c.Account.ID, link.Reset, until)
	c.MailLink(mail.Letter{Template: "reset-password", Path: path, Until: until})
	return err
}

// SignOutEverywhere ends every web session and iRODS login. Tokens stay valid.
func (s *Service) SignOutEverywhere(ctx context.Context, o Owner) error {
	o.Session = 0
	return s.asOwner(ctx, o, func(c *change.Change) error {
		SignOut(c)
		return nil
	})
}

// SignOut is SignOutEverywhere within a change.
func SignOut(c *change.Change) {
	c.EndProofs()
	c.EndLogins("signed-out")
	c.Record("sign-out-everywhere", "", "")
}
