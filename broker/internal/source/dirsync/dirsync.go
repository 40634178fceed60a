// Package dirsync creates, updates and suspends accounts to match the directory of an
// authority, such as an LDAP server.
package dirsync

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

const (
	// suspender is the SuspendedBy of the suspensions that this package makes, and so may lift.
	suspender = "directory"
	// fewLeavers accounts may always be suspended in one run, whatever the percentage allows.
	fewLeavers            = 3
	defaultSuspendPercent = 20
	listTimeout           = 10 * time.Minute
)

// Service runs synchronisations.
type Service struct {
	Changes     *change.Runner
	Authorities *authority.Set
	Log         *slog.Logger
}

// Syncable tells whether an authority is set up for synchronisation.
func Syncable(a *authority.Authority) bool {
	return a != nil && !a.Disabled && a.Sync.UsernameAttribute != ""
}

// Sync synchronises one authority and stores the report. A failure during the run is
// in Report.Problem; the error is for an unknown authority, or a report that cannot be
// stored.
func (s *Service) Sync(ctx context.Context, by audit.Actor, name string, dryRun bool) (Report, error) {
	upstream := s.Authorities.Named(name)
	if !Syncable(upstream) {
		return Report{}, fault.New(fault.NotFound, "no authority %.40q is set up for synchronisation", name)
	}
	r := &run{
		Service: s, upstream: upstream, by: by,
		present: map[int64]bool{}, barred: map[int64]string{}, listed: map[string]bool{}, planned: map[string]bool{},
	}
	r.report = Report{Authority: name, At: s.Changes.Now(), By: by.Name, DryRun: dryRun}
	if err := r.do(ctx); err != nil {
		r.report.Problem = err.Error()
	}
	return r.report, save(ctx, s.Changes.DB, r.report)
}

// SyncDue runs the synchronisations whose time has come.
func (s *Service) SyncDue(ctx context.Context) error {
	var errs []error
	for _, a := range s.Authorities.All {
		if Syncable(a) && a.Sync.Every != 0 {
			errs = append(errs, s.syncIfDue(ctx, a))
		}
	}
	return errors.Join(errs...)
}

func (s *Service) syncIfDue(ctx context.Context, a *authority.Authority) error {
	last, err := lastRun(ctx, s.Changes.DB, a.Name)
	if err != nil || s.Changes.Now().Sub(last) < a.Sync.Every.Std() {
		return err
	}
	report, err := s.Sync(ctx, audit.System, a.Name, false)
	if report.Problem != "" {
		return fmt.Errorf("synchronising %s: %s", a.Name, report.Problem)
	}
	if report.Warning != "" {
		s.Log.Warn(report.Warning, "authority", a.Name)
	}
	return err
}
