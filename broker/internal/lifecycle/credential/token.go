package credential

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

const maxTokens = 50

// TokenRequest describes a token to make. Only the name is required.
type TokenRequest struct {
	Name  string      `json:"name"`
	Zones []string    `json:"zones"`
	Days  int         `json:"days"`
	Scope token.Scope `json:"scope"`
}

// NewToken is a token with its value, which is never shown again.
type NewToken struct {
	token.Token
	Value string `json:"token"`
}

// CreateToken makes a token for its owner.
func (s *Service) CreateToken(ctx context.Context, o Owner, r TokenRequest) (made NewToken, err error) {
	err = s.asOwner(ctx, o, func(c *change.Change) (err error) {
		made, err = s.MakeToken(ctx, c, r)
		return err
	})
	return made, err
}

// MakeToken is CreateToken within a change.
func (s *Service) MakeToken(ctx context.Context, c *change.Change, r TokenRequest) (made NewToken, err error) {
	made.Token, err = s.draftToken(c.Account, r, c.Now)
	if err != nil {
		return made, err
	}
	held, err := token.List(ctx, c.Tx, c.Account.ID)
	if err != nil {
		return made, err
	}
	if len(slices.DeleteFunc(held, func(t token.Token) bool { return t.Scope == token.Saved })) >= maxTokens {
		return made, fault.New(fault.Conflict, "The account has %d tokens, which is the limit. Revoke one first.", maxTokens)
	}
	c.Announce("create-token", made.Name, fmt.Sprintf("The token “%s” was created. It is valid until %s.", made.Name,
		made.ExpiresAt.UTC().Format("2 January 2006")))
	made.Value, err = token.Create(ctx, c.Tx, &made.Token)
	return made, err
}

func (s *Service) draftToken(a *account.Account, r TokenRequest, now time.Time) (token.Token, error) {
	t := token.Token{
		AccountID: a.ID, Name: strings.TrimSpace(r.Name), Scope: cmp.Or(r.Scope, token.Login),
		Zones: slices.Compact(slices.Sorted(slices.Values(r.Zones))), CreatedAt: now, ExpiresAt: now.Add(s.Config.Lifetimes.Token.Std()),
	}
	if maxDays := int(s.Config.Lifetimes.TokenMax.Std() / tomlfile.Day); r.Days < 0 || r.Days > maxDays {
		return t, fault.New(fault.Invalid, "A token can last from 1 to %d days.", maxDays)
	} else if r.Days > 0 {
		t.ExpiresAt = now.Add(time.Duration(r.Days) * tomlfile.Day)
	}
	for _, zone := range t.Zones {
		if a.In(zone) == nil {
			return t, fault.New(fault.Invalid, "You are not a member of the zone %.80q.", zone)
		}
	}
	switch {
	case t.Name == "":
		return t, fault.New(fault.Invalid, "Give the token a name.")
	case t.Scope != token.Login && t.Scope != token.Admin:
		return t, fault.New(fault.Invalid, "The scope must be login or admin.")
	case t.Scope == token.Admin && (!a.HasRole() || !a.Enrolled):
		return t, fault.New(fault.Forbidden, "Only an administrator or a manager with two-step verification can make an admin token.")
	case t.Scope == token.Admin && len(t.Zones) > 0:
		return t, fault.New(fault.Invalid, "An admin token has the reach of your role; choose no zones for it.")
	}
	return t, fault.CheckLine("The name", t.Name, 80)
}

// SaveSignIn makes the token that an iRODS client stores after a browser sign-in, so
// that its next logins to that zone need no browser.
func SaveSignIn(ctx context.Context, changes *change.Runner, by audit.Actor, a *account.Account, z zone.Zone) (value string, err error) {
	err = changes.On(ctx, by, a, func(c *change.Change) (err error) {
		t := token.Token{
			AccountID: a.ID, Name: "Terminal sign-in of " + c.Now.UTC().Format("2 Jan, 15:04 UTC"), Scope: token.Saved,
			Zones: []string{z.Name}, CreatedAt: c.Now, ExpiresAt: c.Now.AddDate(0, 0, z.BrowserDays),
		}
		if err := token.MakeRoom(ctx, c.Tx, a.ID); err != nil {
			return err
		}
		value, err = token.Create(ctx, c.Tx, &t)
		return err
	})
	return value, err
}

// RevokeToken ends one of the owner's tokens, and the iRODS logins it may have made.
func (s *Service) RevokeToken(ctx context.Context, o Owner, id int64) error {
	return s.asOwner(ctx, o, func(c *change.Change) error { return EndToken(ctx, c, id) })
}

// EndToken is RevokeToken within a change.
func EndToken(ctx context.Context, c *change.Change, id int64) error {
	t, err := token.Revoke(ctx, c.Tx, c.Account.ID, id)
	if err != nil {
		return err
	}
	if t == nil {
		return fault.New(fault.NotFound, "You have no such token.")
	}
	if t.Scope != token.Admin {
		c.EndLogins("token-revoked", t.Zones...)
	}
	c.Announce("revoke-token", t.Name, fmt.Sprintf("The token “%s” was revoked.", t.Name))
	return nil
}

// ExpireTokens warns the owners of tokens that expire soon, and ends the iRODS logins
// for those that have expired.
func (s *Service) ExpireTokens(ctx context.Context) error {
	now := s.Changes.Now()
	soon, soonErr := token.Expiring(ctx, s.Changes.DB, now, s.Config.Lifetimes.Warning.Std())
	lapsed, lapsedErr := token.Lapsed(ctx, s.Changes.DB, now)
	err := errors.Join(soonErr, lapsedErr)
	for _, t := range append(soon, lapsed...) {
		err = errors.Join(err, s.expireToken(ctx, t, now))
	}
	return err
}

func (s *Service) expireToken(ctx context.Context, t token.Token, now time.Time) error {
	a, err := account.ByID(ctx, s.Changes.DB, t.AccountID)
	if a == nil {
		return err
	}
	return s.Changes.On(ctx, audit.System, a, func(c *change.Change) error {
		if t.Expired(now) {
			first, err := token.MarkAnnounced(ctx, c.Tx, t.ID)
			if first {
				c.EndLogins("token-expired", t.Zones...)
			}
			return err
		}
		first, err := token.MarkWarned(ctx, c.Tx, t.ID)
		if first {
			c.MailOwner(mail.Letter{Template: "token-expiring", What: t.Name, Until: t.ExpiresAt, Path: "/account/tokens"})
		}
		return err
	})
}
