package admin

import (
	"context"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

// Role is CallerFor or ManagerFor.
type Role func(*account.Account, audit.Door) (Caller, error)

// ManagerFor is CallerFor for the pages and routes of projects, which are open to managers too.
func ManagerFor(a *account.Account, door audit.Door) (Caller, error) {
	switch {
	case a.IsAdmin():
		return CallerFor(a, door)
	case len(a.Manages) == 0 || a.SuspendedBy != "":
		return Caller{}, fault.New(fault.Forbidden, "This is for those who manage a project.")
	case !a.Enrolled:
		return Caller{}, fault.New(fault.Forbidden, "Managers need two-step verification. Turn it on from your account page.")
	}
	return Caller{Actor: audit.Actor{Name: a.Name, Door: door}, Projects: a.Manages}, nil
}

// Bearer returns who is behind an admin token, in a role, or nil.
func (s *Service) Bearer(ctx context.Context, value string, role Role) (*Caller, error) {
	now := s.Changes.Now()
	found, err := token.Find(ctx, s.Changes.DB, []token.Scope{token.Admin}, value)
	t := found[value]
	if t == nil || t.Expired(now) {
		return nil, err
	}
	a, err := account.ByID(ctx, s.Changes.DB, t.AccountID)
	if a == nil {
		return nil, err
	}
	if !s.Logins.Serves(a) || s.Authorities.Overdue(a, nil, now) {
		return nil, nil
	}
	caller, err := role(a, audit.AdminAPI)
	if err != nil {
		return nil, err
	}
	return &caller, token.NoteUse(ctx, s.Changes.DB, t, now)
}
