// Package oversight is the scheduled work that concerns a whole project, or all who are under some terms.
// Each step holds the row that it advances, so that two brokers send each mail once.
package oversight

import (
	"cmp"
	"context"
	"errors"

	"github.com/jackc/pgx/v5"

	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
)

// Service holds what that work depends on.
type Service struct{ Changes *change.Runner }

// ApplyPolicy brings every grant of a project in line with its policy.
func (s *Service) ApplyPolicy(ctx context.Context, by audit.Actor, name string) error {
	p, err := project.Get(ctx, s.Changes.DB, name, project.Unheld)
	if err != nil {
		return err
	}
	people, err := project.People(ctx, s.Changes.DB, name, project.Everyone, "", "", 0)
	if err != nil {
		return err
	}
	if err := s.Changes.ForEach(ctx, by, people, func(*change.Change) error { return nil }); err != nil { // every change does it
		return err
	}
	return project.NoteApplied(ctx, s.Changes.DB, p)
}

// Enforce gives notice of terms, ends the notice periods that are over, and finishes
// any change to a policy that was interrupted.
func (s *Service) Enforce(ctx context.Context) error {
	if err := s.giveNotice(ctx); err != nil {
		return err
	}
	if err := pgx.BeginFunc(ctx, s.Changes.DB, func(tx pgx.Tx) error { return s.endNotices(ctx, tx) }); err != nil {
		return err
	}
	unapplied, err := project.Unapplied(ctx, s.Changes.DB)
	for _, p := range unapplied {
		err = errors.Join(err, s.ApplyPolicy(ctx, audit.System, p.Name))
	}
	return err
}

// Watch moves the reviews on, and tells the administrators of projects that have lost their last manager.
func (s *Service) Watch(ctx context.Context) error {
	changed, err := project.ManagersChanged(ctx, s.Changes.DB)
	for _, name := range changed {
		err = errors.Join(err, s.on(ctx, name, s.noteManagers))
	}
	reviewed, listErr := project.Reviewed(ctx, s.Changes.DB, s.Changes.Now())
	for _, name := range reviewed {
		err = errors.Join(err, s.Review(ctx, name))
	}
	return errors.Join(err, listErr)
}

// step is work on a project that is held, and is saved afterwards.
type step func(ctx context.Context, tx pgx.Tx, p *project.Project) error

func (s *Service) on(ctx context.Context, name string, work step) error {
	return pgx.BeginFunc(ctx, s.Changes.DB, func(tx pgx.Tx) error {
		p, err := project.Get(ctx, tx, name, project.ForState)
		if err != nil {
			return err
		}
		if err := work(ctx, tx, p); err != nil {
			return err
		}
		return project.Save(ctx, tx, p)
	})
}

func (s *Service) noteManagers(ctx context.Context, tx pgx.Tx, p *project.Project) error {
	managers, err := membership.ActiveManagers(ctx, tx, p)
	if err != nil {
		return err
	}
	if len(managers) > 0 {
		p.OrphanedAt = nil
		return nil
	}
	if p.OrphanedAt != nil {
		return nil
	}
	p.OrphanedAt = new(s.Changes.Now())
	return s.mailAdministrators(ctx, tx, p, mail.Letter{Template: "project-orphaned"})
}

func (s *Service) mailAdministrators(ctx context.Context, tx pgx.Tx, p *project.Project, l mail.Letter) error {
	admins, err := account.Administrators(ctx, tx, p.Zone)
	if err != nil {
		return err
	}
	return s.mailEach(ctx, tx, p, admins, l)
}

func (s *Service) mailEach(ctx context.Context, tx pgx.Tx, p *project.Project, people []account.Account, l mail.Letter) error {
	l.Project, l.Zone, l.Path = p.Title, p.Zone, cmp.Or(l.Path, p.Path())
	for _, a := range people {
		l.To, l.Name, l.User = a.Email, a.DisplayName, a.Name
		if err := s.Changes.Outbox.Queue(ctx, tx, a.ID, l); err != nil {
			return err
		}
	}
	return nil
}
