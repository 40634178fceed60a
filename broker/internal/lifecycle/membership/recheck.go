package membership

import (
	"context"
	"errors"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

// The stages of a recheck.
const (
	warned = 1
	paused = 2
)

// Recheck warns those whose tokens are about to pause for want of their
// authority's word, and ends the iRODS logins of those whose tokens have.
// Tokens are refused from that moment on, whether or not this has run.
func (s *Service) Recheck(ctx context.Context) (err error) {
	now := s.Changes.Now()
	for _, upstream := range s.Authorities.All {
		if upstream.Recheck == 0 {
			continue
		}
		notice := min(s.Lifetimes.Warning, upstream.Recheck/2).Std()
		names, listErr := account.Unvouched(ctx, s.Changes.DB, upstream.Name, now.Add(notice-upstream.Recheck.Std()), now)
		err = errors.Join(err, listErr, s.each(ctx, names, func(c *change.Change) error { return s.recheck(ctx, c, upstream, notice) }))
	}
	return err
}

func (s *Service) recheck(ctx context.Context, c *change.Change, upstream *authority.Authority, notice time.Duration) error {
	l, stage := mail.Letter{Template: "tokens-pausing", What: upstream.Title(), Path: "/login"}, warned
	var zones []string
	for _, m := range c.Account.Memberships {
		if until, by := s.Authorities.VouchedUntil(c.Account, &m); by == upstream && until.Sub(c.Now) <= notice {
			l.Until, zones = until, append(zones, m.Zone)
		}
	}
	if len(zones) == 0 {
		return nil
	}
	if !c.Now.Before(l.Until) {
		l.Template, stage = "tokens-paused", paused
	}
	first, err := account.ReachRecheckStage(ctx, c.Tx, c.Account.ID, stage)
	if first {
		c.MailOwner(l)
	}
	if first && stage == paused {
		c.Record("pause-tokens", "", upstream.Name+" has not vouched for them in time")
		c.EndLogins("tokens-paused", zones...)
	}
	return err
}
