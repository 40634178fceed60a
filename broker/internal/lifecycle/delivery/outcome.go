package delivery

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/proof/link"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
)

// Sent stores the later expiry that Review gave a delayed link and the end that a warning has named, and clears any earlier
// refusal of the address.
func (s *Service) Sent(ctx context.Context, tx pgx.Tx, l mail.Queued) error {
	if !l.Renewed.IsZero() {
		if err := s.locked(ctx, tx, l.AccountID, func(c *change.Change) error { return renewLink(ctx, c, l) }); err != nil {
			return err
		}
	}
	if l.Template == membership.DormantWarning {
		note := func(*change.Change) error { return account.NoteIdleWarningSent(ctx, tx, l.AccountID, l.Zone, l.Until) }
		if err := s.locked(ctx, tx, l.AccountID, note); err != nil {
			return err
		}
	}
	return account.ClearMailRefusal(ctx, tx, l.To)
}

// renewLink checks again under the account's lock: the link may have been withdrawn during the sending.
func renewLink(ctx context.Context, c *change.Change, l mail.Queued) error {
	stored, err := link.Expiry(ctx, c.Tx, l.Path)
	if err != nil {
		return err
	}
	swept := l.Template == "invitation" && !l.Renewed.After(c.Now)
	withdrawn := stored.IsZero() && !swept
	if withdrawn || !addressed(c.Account, &l, c.Now) {
		return nil
	}
	if l.Template == "invitation" {
		c.Account.InvitedAt = c.Now
	}
	return link.Renew(ctx, c.Tx, l.AccountID, l.Path, l.Until)
}

// Refused handles mail that the SMTP relay rejected with the text words. It marks the
// accounts with that address, writes the history, and tells the inviter if it was an
// invitation. A rejection of that notice is only recorded, which prevents mail loops.
func (s *Service) Refused(ctx context.Context, tx pgx.Tx, l mail.Queued, words string) error {
	detail := fmt.Sprintf("%s to %s: %s", l.Template, l.To, words)
	about, err := account.ByID(ctx, tx, l.AccountID)
	if err != nil {
		return err
	}
	if about != nil && about.GetsMailAt(l.To) {
		return s.locked(ctx, tx, about.ID, func(c *change.Change) error { return refusedByOwner(ctx, c, l, words, detail) })
	}
	// The letter was to an inviter, an administrator or an earlier address.
	holders, err := account.NoteMailRefusal(ctx, tx, l.To, words)
	if err != nil {
		return err
	}
	var events []audit.Event
	for _, a := range holders {
		events = append(events, s.event(&a, "", "refuse-mail", detail))
	}
	if len(holders) == 0 && about != nil {
		events = append(events, s.event(about, l.Zone, "refuse-mail", detail))
	}
	return audit.Record(ctx, tx, events...)
}

func refusedByOwner(ctx context.Context, c *change.Change, l mail.Queued, words, detail string) error {
	c.Record("refuse-mail", l.Zone, detail)
	known, err := account.MailRefusal(ctx, c.Tx, c.Account.ID)
	if err != nil || !c.Account.GetsMailAt(l.To) {
		return err
	}
	// Anyone can have an invitation resent through "Forgot your password?". Such a one has
	// no zone, and the inviters hear of it only if the address was not refused before.
	invitation := l.Template == "invitation" && (l.Zone != "" || known == "")
	if invitation || l.Template == "zone-added" {
		tellInviters(c, l, words)
	}
	_, err = account.NoteMailRefusal(ctx, c.Tx, l.To, words)
	return err
}

func tellInviters(c *change.Change, l mail.Queued, words string) {
	notice := mail.Letter{To: l.ReplyTo, Template: "invitation-refused", Zone: l.Zone, Address: l.To, What: words}
	if notice.To != "" { // whoever sent this very invitation
		c.Mail(notice)
		return
	}
	c.MailSponsors(c.Account.Grants.Where(func(g *grant.Grant) bool { return l.Zone == "" || g.Zone == l.Zone }), notice)
}

// locked runs work with the account locked. It does nothing if the account is gone.
func (s *Service) locked(ctx context.Context, tx pgx.Tx, id int64, work func(*change.Change) error) error {
	a, err := account.ByID(ctx, tx, id)
	if a == nil {
		return err
	}
	return s.Changes.Within(ctx, tx, audit.System, a.Name, func(c *change.Change) error {
		if c.Account == nil || c.Account.ID != id {
			return nil
		}
		return work(c)
	})
}
