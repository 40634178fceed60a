package change

import (
	"context"

	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
)

// Project returns a project, whose policy stays as it is until the change ends.
func (c *Change) Project(ctx context.Context, name string) (*project.Project, error) {
	if p := c.batch.projects[name]; p != nil {
		return p, nil
	}
	hold := project.ForMember
	if c.batch.rehearsal {
		hold = project.Unheld
	}
	p, err := project.Get(ctx, c.Tx, name, hold)
	c.batch.projects[name] = p
	return p, err
}

// OwesTerms tells whether the account has yet to accept terms of a project that bind it now.
func (c *Change) OwesTerms(ctx context.Context, name string) (bool, error) {
	has, known := c.batch.hasTerms[name]
	if !known {
		var err error
		has, err = agreement.Has(ctx, c.Tx, project.Scope(name))
		if err != nil {
			return false, err
		}
		c.batch.hasTerms[name] = has
	}
	if !has {
		return false, nil
	}
	return agreement.Blocks(ctx, c.Tx, c.Account.ID, project.Scope(name))
}

// RecordOf notes a line of history about a grant. The managers of its project can read it.
func (c *Change) RecordOf(g *grant.Grant, action, detail string) {
	c.RecordIn(g.Project, g.Zone, action, detail)
}

// RecordIn notes a line of history that a project's managers can read.
func (c *Change) RecordIn(project, zone, action, detail string) {
	c.Record(action, zone, detail)
	c.events[len(c.events)-1].Project = project
}

// Activates tells whether this change activates the account.
func (c *Change) Activates() bool { return c.stored.ActivatedAt == nil && c.Account.ActivatedAt != nil }

// ByOwner tells whether the account's owner is the one who makes the change.
func (c *Change) ByOwner() bool { return username.Key(c.By.Name) == username.Key(c.Account.Name) }
