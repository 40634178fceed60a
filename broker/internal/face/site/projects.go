package site

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
)

// projectRow is one of a guest's projects.
type projectRow struct {
	project.Project
	LastDay        *time.Time
	Waiting, Ended bool
	Withheld       grant.Owed
	Ask            []string // whom to ask
}

func (s *Site) projectsOf(ctx context.Context, a *account.Account) ([]projectRow, error) {
	var names []string
	for _, g := range a.Grants {
		if g.Project != "" {
			names = append(names, g.Project)
		}
	}
	if len(names) == 0 {
		return nil, nil
	}
	projects, err := project.Named(ctx, s.DB, names)
	if err != nil {
		return nil, err
	}
	var rows []projectRow
	for _, p := range projects {
		grants := a.Grants.Of(p.Name)
		current := grants.Current(s.Now())
		row := projectRow{Project: p, LastDay: current.End(), Withheld: current[0].Withheld, Ended: current[0].Lapsed(s.Now())}
		row.Waiting = slices.ContainsFunc(grants, (*grant.Grant).Waiting)
		managers, err := membership.ActiveManagers(ctx, s.DB, &p)
		if err != nil {
			return nil, err
		}
		for _, manager := range managers {
			row.Ask = append(row.Ask, cmp.Or(manager.Email, manager.Name))
		}
		rows = append(rows, row)
	}
	return rows, nil
}

func (s *Site) leaveProject(v *visit) error {
	name := field(v, "project")
	err := s.changeOwn(v, func(c *change.Change) error {
		if name == "" || len(c.Account.Grants.Of(name)) == 0 {
			return fault.New(fault.NotFound, "You are not in that project.")
		}
		p, err := c.Project(v.ctx, name)
		if err != nil {
			return err
		}
		return membership.RemoveFromProject(v.ctx, c, p)
	})
	if err != nil {
		return err
	}
	return seeOther(v, "/account?done=left")
}
