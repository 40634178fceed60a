package membership

import (
	"context"
	"slices"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
)

// AddManager makes the change's name a manager of a project. Someone without an account is invited, also at a staff address.
func (s *Service) AddManager(ctx context.Context, c *change.Change, p *project.Project) error {
	if c.Account == nil {
		if err := s.CheckName(c.Name, Invitee{AnyName: true}, ""); err != nil {
			return fault.New(fault.Invalid, "the manager %.80s has no account, and cannot be invited: %v", c.Name, err)
		}
		if _, err := s.openAccount(ctx, c, Invitee{AnyName: true}, ""); err != nil {
			return err
		}
	}
	a := c.Account
	if a.Service {
		return fault.New(fault.Invalid, "a service account cannot manage a project")
	}
	if slices.Contains(a.Manages, p.Name) {
		return nil
	}
	a.Manages = append(a.Manages, p.Name)
	c.RecordIn(p.Name, p.Zone, "add-manager", p.Name)
	l, err := personal(ctx, c, p.Zone, Greeting{})
	if err != nil {
		return err
	}
	l.Project = p.Title
	if Pending(a) && a.SuspendedBy == "" {
		l.Zone = "" // the role opens none
		_, err = s.sendLink(ctx, c, l)
		return err
	}
	l.Template, l.Path = "manager-added", p.Path()
	c.MailOwner(l)
	return nil
}

// RemoveManager takes that role away.
func RemoveManager(ctx context.Context, c *change.Change, p *project.Project) error {
	a := c.Account
	if a == nil || !slices.Contains(a.Manages, p.Name) {
		return fault.New(fault.NotFound, "%.80s is no manager of %s", c.Name, p.Name)
	}
	a.Manages = slices.DeleteFunc(a.Manages, func(name string) bool { return name == p.Name })
	c.RecordIn(p.Name, p.Zone, "remove-manager", p.Name)
	if a.HasRole() {
		return nil
	}
	return token.RevokeAll(ctx, c.Tx, a.ID, token.Admin)
}

// Overseers returns a project's managers who are not suspended or, if it has none, its zone's administrators.
func Overseers(ctx context.Context, q database.Querier, p *project.Project) ([]account.Account, error) {
	managers, err := ActiveManagers(ctx, q, p)
	if err != nil || len(managers) > 0 {
		return managers, err
	}
	return account.Administrators(ctx, q, p.Zone)
}

// ActiveManagers returns a project's managers who are not suspended.
func ActiveManagers(ctx context.Context, q database.Querier, p *project.Project) ([]account.Account, error) {
	managers, err := account.Managers(ctx, q, p.Name)
	return slices.DeleteFunc(managers, func(a account.Account) bool { return a.SuspendedIn(p.Zone) }), err
}

// mailOverseers notes a letter about the change's account, which leads to the project's page.
func mailOverseers(ctx context.Context, c *change.Change, p *project.Project, l mail.Letter) error {
	overseers, err := Overseers(ctx, c.Tx, p)
	l.Project, l.Zone, l.Path = p.Title, p.Zone, p.Path()
	for _, a := range overseers {
		c.MailInviter(a.Name, l)
	}
	return err
}
