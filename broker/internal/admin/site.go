package admin

import (
	"context"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/rodsgate/rodsgate/broker/internal/admin/dirsync"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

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

// Terms lists the versions of the site's terms and of the caller's zones'.
func (s *Service) Terms(ctx context.Context, caller Caller) ([]agreement.Agreement, error) {
	all, err := agreement.List(ctx, s.Changes.DB)
	return slices.DeleteFunc(all, func(g agreement.Agreement) bool { return g.Zone != "" && !caller.Governs(g.Zone) }), err
}

// PublishTerms adds a version of a zone's terms, or of the site's.
func (s *Service) PublishTerms(ctx context.Context, caller Caller, g *agreement.Agreement) error {
	if err := caller.mustGovern(g.Zone); err != nil {
		return err
	}
	g.PublishedAt = s.Changes.Now()
	return s.recorded(ctx, caller, "publish-terms", g.Zone, func(tx pgx.Tx) (string, error) {
		if g.Zone != "" {
			if _, err := zone.Get(ctx, tx, g.Zone); err != nil {
				return "", err
			}
		}
		err := agreement.Publish(ctx, tx, g)
		return g.Label(), err
	})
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
