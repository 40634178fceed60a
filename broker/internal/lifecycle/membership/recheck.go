package membership

import (
	"context"
	"errors"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

// The stages of a recheck.
const (
	warned = 1
	paused = 2
)

// Recheck warns those whose tokens, or whose access by a rule, are about to pause for want of their
// authority's word, and ends the iRODS logins of those for whom that has happened.
// Logins are refused from that moment on, whether or not this has run.
func (s *Service) Recheck(ctx context.Context) error {
	var errs []error
	for _, upstream := range s.Authorities.All {
		if upstream.Recheck != 0 {
			errs = append(errs, s.recheckAll(ctx, upstream))
		}
	}
	return errors.Join(errs...)
}

func (s *Service) recheckAll(ctx context.Context, upstream *authority.Authority) error {
	now := s.Changes.Now()
	notice := min(s.Lifetimes.Warning, upstream.Recheck/2).Std()
	names, err := account.Unvouched(ctx, s.Changes.DB, upstream.Name, now.Add(notice-upstream.Recheck.Std()), now)
	if err != nil {
		return err
	}
	return s.Changes.ForEach(ctx, audit.System, names, func(c *change.Change) error { return s.recheck(ctx, c, upstream, notice) })
}

func (s *Service) recheck(ctx context.Context, c *change.Change, upstream *authority.Authority, notice time.Duration) error {
	a := c.Account
	l := mail.Letter{What: upstream.Title(), Path: "/login"}
	var zones []string
	for _, m := range a.Memberships {
		until, by := s.Authorities.VouchedUntil(a, &m)
		if m.Open && by == upstream && until.Sub(c.Now) <= notice {
			l.Until = until
			zones = append(zones, m.Zone)
		}
	}
	if len(zones) == 0 {
		return nil
	}
	what := "tokens"
	ownWayIn := a.PasswordHash != "" || a.Passkeys > 0
	if ownWayIn && a.Authority == account.Local { // these pause too, but only in some zones
		what, l.Zone = "access", listed(zones)
	}
	stage := warned
	l.Template = what + "-pausing"
	if !c.Now.Before(l.Until) {
		stage, l.Template = paused, what+"-paused"
	}
	first, err := account.ReachRecheckStage(ctx, c.Tx, a.ID, stage)
	if err != nil || !first {
		return err
	}
	c.MailOwner(l)
	if stage == paused {
		c.Record("pause-tokens", "", upstream.Name+" has not vouched for them in time")
		c.EndLogins("tokens-paused", zones...)
	}
	return nil
}
