package admin

import (
	"context"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// Terms lists the versions of the site's terms, and of the caller's zones' and their
// projects'. Only the site's administrators see those of zones that are gone.
func (s *Service) Terms(ctx context.Context, caller Caller) ([]agreement.Agreement, error) {
	zones, err := s.Zones(ctx, caller)
	if err != nil {
		return nil, err
	}
	all, err := agreement.List(ctx, s.Changes.DB)
	return slices.DeleteFunc(all, func(g agreement.Agreement) bool {
		own := slices.ContainsFunc(zones, func(z zone.Zone) bool { return z.ID == g.ZoneID })
		return g.Zone != "" && !caller.Site && !own
	}), err
}

// WithdrawTerms takes a version out of force. The one before it then holds again.
func (s *Service) WithdrawTerms(ctx context.Context, caller Caller, id int64) (agreement.Agreement, error) {
	terms, err := s.Terms(ctx, caller)
	if err != nil {
		return agreement.Agreement{}, err
	}
	i := slices.IndexFunc(terms, func(g agreement.Agreement) bool { return g.ID == id })
	if i < 0 {
		return agreement.Agreement{}, fault.New(fault.NotFound, "there are no such terms")
	}
	g := terms[i]
	g.WithdrawnAt = new(s.Changes.Now())
	return g, s.changeTerms(ctx, caller, "withdraw-terms", &g, func(tx pgx.Tx) error {
		was, err := agreement.Withdraw(ctx, tx, g.ID, *g.WithdrawnAt)
		if err == nil && !was {
			return fault.New(fault.Conflict, "this version is withdrawn already")
		}
		return err
	})
}

// Scope says whose terms a version is, and after what notice it binds. Both parts may be empty.
type Scope struct {
	Project string `json:"project"`
	Notice  string `json:"notice"` // such as 30d
}

// ApplyTo sets them in a version that is about to be published.
func (sc Scope) ApplyTo(g *agreement.Agreement, now time.Time) error {
	if sc.Project != "" && g.Zone != "" {
		return fault.New(fault.Invalid, "terms are for a zone or for a project, not both")
	}
	if sc.Project != "" {
		g.Zone = project.Scope(sc.Project)
	}
	g.BindsAt = nil
	if sc.Notice == "" {
		return nil
	}
	var notice Span
	if err := notice.UnmarshalText([]byte(sc.Notice)); err != nil || notice.Duration == 0 {
		return err
	}
	if !g.Binding {
		return fault.New(fault.Invalid, "a minor version needs no new acceptance, and so takes no notice period")
	}
	g.BindsAt = new(now.Add(notice.Duration))
	return nil
}

// PublishTerms adds a version of a zone's terms, a project's or the site's. If the
// version in force says the same, it adds none, and sets g to that one.
func (s *Service) PublishTerms(ctx context.Context, caller Caller, g *agreement.Agreement) (changed bool, err error) {
	g.PublishedAt = s.Changes.Now()
	return unlessUnchanged(s.changeTerms(ctx, caller, "publish-terms", g, func(tx pgx.Tx) error {
		if g.Zone != "" && g.Project() == "" {
			z, err := zone.Get(ctx, tx, g.Zone)
			if err != nil {
				return err
			}
			g.ZoneID = z.ID
		}
		added, err := agreement.Publish(ctx, tx, g)
		if err == nil && !added {
			return errUnchanged
		}
		return err
	}))
}

// changeTerms runs work if the terms are the caller's to change, and records it.
func (s *Service) changeTerms(ctx context.Context, caller Caller, action string, g *agreement.Agreement, work func(pgx.Tx) error) error {
	if g.Project() != "" {
		return s.changeProjectTerms(ctx, caller, action, g, work)
	}
	if err := caller.mustGovern(g.Zone); err != nil {
		return err
	}
	return s.recorded(ctx, caller, action, g.Zone, func(tx pgx.Tx) (string, error) {
		err := work(tx)
		return g.Label(), err
	})
}

func (s *Service) changeProjectTerms(
	ctx context.Context, caller Caller, action string, g *agreement.Agreement, work func(pgx.Tx) error,
) error {
	p, err := s.ownProject(ctx, caller, g.Project())
	if err != nil {
		return err
	}
	if err := caller.mustGovern(p.Zone); err != nil {
		return err
	}
	g.ZoneID = p.ZoneID
	j := &projectJob{Service: s, caller: caller}
	err = pgx.BeginFunc(ctx, s.Changes.DB, func(tx pgx.Tx) error {
		if err := project.Revise(ctx, tx, p.Name); err != nil {
			return err
		}
		if err := work(tx); err != nil {
			return err
		}
		return j.record(ctx, tx, p, action, g.Label())
	})
	if err != nil {
		return err
	}
	return s.Oversight.ApplyPolicy(ctx, caller.Actor, p.Name)
}
