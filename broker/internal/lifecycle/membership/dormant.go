package membership

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// DormantWarning is the template of the mail without which nobody's access ends for want of logins.
const DormantWarning = "dormant-warning"

// dormancy is a zone's rule for members who do not log in.
type dormancy struct {
	zone   string
	span   time.Duration
	notice time.Duration // between the warning and the end
}

func (s *Service) dormancyOf(zone string, span time.Duration) dormancy {
	return dormancy{zone: zone, span: span, notice: min(s.Lifetimes.Warning.Std(), span/2)}
}

// warnFrom is the time before which someone must have been last active to be due a warning.
func (d dormancy) warnFrom(now time.Time) time.Time { return now.Add(d.notice - d.span) }

// needsWarning also holds after a warning that was dropped unsent, as in a long outage of the mail relay.
func (d dormancy) needsWarning(i account.Idler, now time.Time) bool {
	endsAnyway := i.LastDay != nil && !i.LastDay.After(now.Add(d.notice))
	if endsAnyway {
		return false
	}
	if !i.Warned() {
		return true
	}
	if i.WarnedUntil != nil || i.MailQueued || i.MailRefused {
		return false
	}
	return !now.Before(i.WarnedAt.Add(d.notice))
}

// isOver tells whether the time that a warning gave has run out. An address that refuses mail gets the same time.
func (d dormancy) isOver(i account.Idler, now time.Time) bool {
	if !i.Warned() {
		return false
	}
	if i.WarnedUntil != nil {
		return !now.Before(*i.WarnedUntil)
	}
	refused := i.MailRefused && !i.MailQueued
	return refused && !now.Before(i.WarnedAt.Add(d.notice))
}

// WouldBeDormant lists the members whom a zone would warn now, if it allowed this span without a login.
func (s *Service) WouldBeDormant(ctx context.Context, zone string, span time.Duration) ([]account.Idler, error) {
	d, now := s.dormancyOf(zone, span), s.Changes.Now()
	idlers, err := account.Idlers(ctx, s.Changes.DB, zone, 0, d.warnFrom(now), now)
	return slices.DeleteFunc(idlers, func(i account.Idler) bool { return !d.needsWarning(account.Idler{LastDay: i.LastDay}, now) }), err
}

// EndDormant warns the members who have not logged in for nearly as long as their zone
// allows, and ends the access of those who have let the warning's time pass.
func (s *Service) EndDormant(ctx context.Context) error {
	zones, err := zone.List(ctx, s.Changes.DB)
	if err != nil {
		return err
	}
	var errs []error
	for _, z := range zones {
		if z.Dormant() > 0 {
			errs = append(errs, s.endDormantIn(ctx, s.dormancyOf(z.Name, z.Dormant())))
		}
	}
	return errors.Join(errs...)
}

func (s *Service) endDormantIn(ctx context.Context, d dormancy) error {
	now := s.Changes.Now()
	idlers, err := account.Idlers(ctx, s.Changes.DB, d.zone, 0, d.warnFrom(now), now)
	if err != nil {
		return err
	}
	var due []string
	for _, i := range idlers {
		if d.isOver(i, now) || d.needsWarning(i, now) {
			due = append(due, i.Name)
		}
	}
	return s.Changes.ForEach(ctx, audit.System, due, func(c *change.Change) error { return d.apply(ctx, c) })
}

// apply looks again under the account's lock, as a login or another broker may have come first.
func (d dormancy) apply(ctx context.Context, c *change.Change) error {
	found, err := account.Idlers(ctx, c.Tx, d.zone, c.Account.ID, d.warnFrom(c.Now), c.Now)
	if err != nil || len(found) == 0 {
		return err
	}
	idler := found[0]
	detail := "not used since " + idler.Since.UTC().Format(time.DateOnly)
	if d.isOver(idler, c.Now) {
		c.Record("end-dormant", d.zone, detail)
		c.MailOwner(mail.Letter{Template: "dormant-ended", Zone: d.zone})
		return SetEnd(c, d.zone, &c.Now)
	}
	if !d.needsWarning(idler, c.Now) {
		return nil
	}
	c.Record("warn-dormant", d.zone, detail)
	c.MailOwner(mail.Letter{Template: DormantWarning, Zone: d.zone, Until: c.Now.Add(d.notice), Path: "/account/connect"})
	return account.NoteIdleWarning(ctx, c.Tx, c.Account.ID, d.zone, c.Now)
}
