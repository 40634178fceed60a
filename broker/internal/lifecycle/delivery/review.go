// Package delivery checks that a queued e-mail (a letter) is still true just before it
// is sent, and handles its acceptance or rejection by the SMTP relay.
package delivery

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/proof/link"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
)

// Service is the outbox's mail.Author.
type Service struct {
	Changes   *change.Runner
	Lifetimes config.Lifetimes
}

// Review tells whether a letter should still be sent, given its account as it is now.
//
// A security notice is always sent, to the address that it was queued for, so that no
// later change can suppress it. The notice of being added to a zone is sent even if
// the account is gone: a zone could add someone, try their password, and remove them.
func (s *Service) Review(ctx context.Context, tx pgx.Tx, l *mail.Queued) (bool, error) {
	if l.AccountID == 0 || l.Template == "account-changed" {
		return true, nil
	}
	a, err := account.ByID(ctx, tx, l.AccountID)
	if a == nil {
		return slices.Contains([]string{"zone-added", "zone-added-suspended", "request-declined"}, l.Template), err
	}
	now := s.Changes.Now()
	switch l.Template {
	case "invitation", "reset-password":
		return s.reviewLink(ctx, tx, a, l)
	case "activated", "zone-added", "zone-added-suspended", "tokens-paused", "access-paused", "request-declined":
		return follow(a, l), nil
	case "tokens-pausing", "access-pausing":
		return l.Until.After(now) && follow(a, l), nil
	case "membership-ending", "groups-ending":
		return endsThen(a, l, now) && follow(a, l), nil
	case "invitee-ending", "invitee-groups-ending":
		return endsThen(a, l, now), nil
	case membership.DormantWarning:
		return s.reviewDormant(ctx, tx, a, l)
	case "token-expiring":
		tokens, err := token.List(ctx, tx, a.ID)
		expiresThen := slices.ContainsFunc(tokens, func(t token.Token) bool { return t.ExpiresAt.Equal(l.Until) && !t.Expired(now) })
		return expiresThen && follow(a, l), err
	case "renewal-wanted":
		return slices.ContainsFunc(a.Grants.In(l.Zone), func(g *grant.Grant) bool { return g.Renewal != nil }), nil
	case "approval-wanted", "join-wanted":
		return slices.ContainsFunc(a.Grants.In(l.Zone), (*grant.Grant).Waiting), nil
	case "invitation-sent":
		refusal, err := account.MailRefusal(ctx, tx, a.ID)
		return invited(a, l, now) && l.Until.After(now) && refusal == "", err
	}
	return true, nil
}

// endsThen tells whether access still ends at the time that a letter warns of.
func endsThen(a *account.Account, l *mail.Queued, now time.Time) bool {
	live := a.Grants.In(l.Zone).Live(now)
	if !strings.HasSuffix(l.Template, "groups-ending") {
		return grant.SameEnd(live.End(), &l.Until)
	}
	return slices.ContainsFunc(live, func(g *grant.Grant) bool { return grant.SameEnd(g.EndsAt, &l.Until) })
}

// follow readdresses a letter to the owner's current address and name; false if they have no address.
func follow(a *account.Account, l *mail.Queued) bool {
	l.To, l.User = a.Email, a.Name
	return a.Email != ""
}

// invited tells whether the invitation that a letter speaks of is still open.
func invited(a *account.Account, l *mail.Queued, now time.Time) bool {
	if !membership.Pending(a) {
		return false
	}
	if l.Zone == "" {
		return true
	}
	m := a.In(l.Zone)
	return m != nil && m.Ended(now) == m.Ended(l.QueuedAt)
}

// reviewLink drops a letter whose link is no longer valid. If the letter was delayed,
// it promises the link's full lifetime from now, which Sent then stores.
func (s *Service) reviewLink(ctx context.Context, tx pgx.Tx, a *account.Account, l *mail.Queued) (bool, error) {
	now, lifetime := s.Changes.Now(), s.Lifetimes.ActivationLink.Std()
	if l.Template == "reset-password" {
		lifetime = s.Lifetimes.ResetLink.Std()
	}
	if !addressed(a, l, now) {
		return false, nil
	}
	stored, err := link.Expiry(ctx, tx, l.Path)
	switch {
	case err != nil, stored.IsZero() && l.Until.After(now): // spent or withdrawn
		return false, err
	case l.Template == "reset-password" && !l.Until.After(now):
		// Do not renew it: the user has stopped waiting, and may have asked many times.
		return false, audit.Record(ctx, tx, s.event(a, "", "drop-mail", "the reset link expired before it could be sent to "+l.To))
	case l.Until.Sub(now) < lifetime*9/10:
		l.Until, l.Renewed = now.Add(lifetime), l.Until
	}
	return true, nil
}

// addressed tells whether a link would go to the right person, and be of use to them.
func addressed(a *account.Account, l *mail.Queued, now time.Time) bool {
	if a.Name != l.User || !a.GetsMailAt(l.To) {
		return false
	}
	return l.Template != "invitation" || invited(a, l, now)
}

func (s *Service) event(a *account.Account, zone, action, detail string) audit.Event {
	return audit.Event{
		At: s.Changes.Now(), AccountID: a.ID, Name: a.Name, Zone: zone, Door: audit.System.Door, Actor: audit.System.Name,
		Action: action, Detail: detail,
	}
}
