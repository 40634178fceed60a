package admin

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	"github.com/rodsgate/rodsgate/broker/internal/source/dirsync"
)

// errUnchanged ends the work of recorded with nothing stored, and no line in the history.
var errUnchanged = errors.New("nothing has changed")

// unlessUnchanged turns the error of recorded into the two results of a change that may be repeated.
func unlessUnchanged(err error) (changed bool, _ error) {
	if errors.Is(err, errUnchanged) {
		return false, nil
	}
	return err == nil, err
}

// recorded runs a change that concerns no one account, and writes it to the history.
func (s *Service) recorded(ctx context.Context, caller Caller, action, zone string, work func(pgx.Tx) (detail string, err error)) error {
	return pgx.BeginFunc(ctx, s.Changes.DB, func(tx pgx.Tx) error {
		detail, err := work(tx)
		if err != nil {
			return err
		}
		return audit.Record(ctx, tx,
			audit.Event{At: s.Changes.Now(), Zone: zone, Door: caller.Door, Actor: caller.Name, Action: action, Detail: detail})
	})
}

// Terms lists the versions of the site's terms and of the caller's zones'. Only
// the site's administrators see those of zones that are gone.
func (s *Service) Terms(ctx context.Context, caller Caller) ([]agreement.Agreement, error) {
	zones, zonesErr := s.Zones(ctx, caller)
	all, err := agreement.List(ctx, s.Changes.DB)
	return slices.DeleteFunc(all, func(g agreement.Agreement) bool {
		return g.Zone != "" && !caller.Site && !slices.ContainsFunc(zones, func(z zone.Zone) bool { return z.ID == g.ZoneID })
	}), errors.Join(zonesErr, err)
}

// WithdrawTerms takes a version out of force. The one before it then holds again.
func (s *Service) WithdrawTerms(ctx context.Context, caller Caller, id int64) (agreement.Agreement, error) {
	terms, err := s.Terms(ctx, caller)
	i := slices.IndexFunc(terms, func(g agreement.Agreement) bool { return g.ID == id })
	if err != nil || i < 0 {
		return agreement.Agreement{}, cmp.Or(err, fault.New(fault.NotFound, "there are no such terms"))
	}
	g := terms[i]
	if err := caller.mustGovern(g.Zone); err != nil {
		return g, err
	}
	g.WithdrawnAt = new(s.Changes.Now())
	return g, s.recorded(ctx, caller, "withdraw-terms", g.Zone, func(tx pgx.Tx) (string, error) {
		if was, err := agreement.Withdraw(ctx, tx, g.ID, *g.WithdrawnAt); !was {
			return "", cmp.Or(err, fault.New(fault.Conflict, "this version is withdrawn already"))
		}
		return g.Label(), nil
	})
}

// PublishTerms adds a version of a zone's terms, or of the site's. If the
// version in force says the same, it adds none, and sets g to that one.
func (s *Service) PublishTerms(ctx context.Context, caller Caller, g *agreement.Agreement) (changed bool, err error) {
	if err := caller.mustGovern(g.Zone); err != nil {
		return false, err
	}
	g.PublishedAt = s.Changes.Now()
	return unlessUnchanged(s.recorded(ctx, caller, "publish-terms", g.Zone, func(tx pgx.Tx) (string, error) {
		if g.Zone != "" {
			z, err := zone.Get(ctx, tx, g.Zone)
			if err != nil {
				return "", err
			}
			g.ZoneID = z.ID
		}
		if added, err := agreement.Publish(ctx, tx, g); !added {
			return "", cmp.Or(err, errUnchanged)
		}
		return g.Label(), nil
	}))
}

// Sync synchronises with an authority's directory now.
func (s *Service) Sync(ctx context.Context, caller Caller, authority string, dryRun bool) (dirsync.Report, error) {
	if err := caller.mustGovern(""); err != nil {
		return dirsync.Report{}, err
	}
	return s.Directories.Sync(ctx, caller.Actor, authority, dryRun)
}

// SyncLog returns the reports of the latest synchronisations.
func (s *Service) SyncLog(ctx context.Context, caller Caller) ([]dirsync.Report, error) {
	if err := caller.mustGovern(""); err != nil {
		return nil, err
	}
	return dirsync.Log(ctx, s.Changes.DB)
}
