package admin

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5"

	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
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
