package admin

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/source/roster"
)

// Invited is what became of one row of a list.
type Invited struct {
	roster.Person
	Outcome string `json:"outcome"` // invited, added or member; with ListRun.IfNeeded also expired
	Changed bool   `json:"-"`       // a member may have got a new end date or group
}

// Invitations is what became of a list.
type Invitations struct {
	DryRun bool      `json:"dry_run"`
	People []Invited `json:"people"`
	Notes  []string  `json:"notes,omitempty"`
}

var errDryRun = errors.New("dry run")

// InviteAll invites everyone on a list, or nobody: its error names each bad line.
func (s *Service) InviteAll(ctx context.Context, caller Caller, zoneName string, file []byte, o roster.Options, dryRun bool) (*Invitations, error) {
	return s.RunList(ctx, caller, zoneName, file, o, ListRun{DryRun: dryRun})
}

// ListRun says how to go through a list.
type ListRun struct {
	DryRun bool
	// IfNeeded leaves alone those whose last day has passed, unless the list gives them another.
	IfNeeded bool
	// Progress, if set, is called after each person.
	Progress func(done, total int)
}

// RunList is InviteAll with more choices.
func (s *Service) RunList(ctx context.Context, caller Caller, zoneName string, file []byte, o roster.Options, run ListRun) (*Invitations, error) {
	if zoneName == "" {
		return nil, fault.New(fault.Invalid, "name the zone to invite to")
	}
	if _, err := s.scope(ctx, caller, zoneName); err != nil {
		return nil, err
	}
	list, err := roster.Read(file, o)
	if err != nil {
		return nil, err
	}
	if len(list.Problems) > roster.Shown { // there is no room for what the database would add
		return nil, roster.Refuse(list.Problems)
	}
	done, problems := &Invitations{DryRun: run.DryRun, Notes: list.Notes}, list.Problems
	inviteEach := func(tx pgx.Tx) error {
		// In order of name, so that two lists cannot deadlock on their accounts.
		slices.SortFunc(list.People, func(a, b roster.Person) int {
			return strings.Compare(username.Key(a.Username), username.Key(b.Username))
		})
		for i, person := range list.People {
			if err := database.Replan(ctx, tx, i); err != nil {
				return err
			}
			invited, err := Invited{}, s.checkPairing(person, o)
			if err == nil {
				invited, err = s.inviteOne(ctx, tx, caller, zoneName, person, run.IfNeeded)
			}
			if run.Progress != nil {
				run.Progress(i+1, len(list.People))
			}
			if fault.KindOf(err) != 0 {
				problems = append(problems, roster.Problem{Line: person.Line, Text: fmt.Sprintf("%.80q: %v", person.Username, err)})
			} else if err != nil {
				return err
			}
			done.People = append(done.People, invited)
		}
		if len(problems) > 0 {
			return roster.Refuse(problems)
		}
		if run.DryRun {
			return errDryRun
		}
		return nil
	}
	err = pgx.BeginFunc(ctx, s.Changes.DB, func(tx pgx.Tx) error { return s.Changes.Outbox.Bulk(ctx, tx, inviteEach) })
	if err != nil && !errors.Is(err, errDryRun) {
		return nil, err
	}
	slices.SortStableFunc(done.People, func(a, b Invited) int { return a.Line - b.Line })
	return done, nil
}

// checkPairing refuses a directory's user name as the stand-in for an address
// that iRODS cannot hold: it is likelier the guest's login at their own organisation.
func (s *Service) checkPairing(p roster.Person, o roster.Options) error {
	if p.Email == "" || o.UserColumn != "" || username.Key(p.Username) == username.Key(username.For(p.Email)) || s.Authorities.For(p.Username) == nil {
		return nil
	}
	return fault.New(fault.Invalid, "this name belongs to the authority %s. If that user is meant, choose the user column; if not, the user name for %s is %s",
		s.Authorities.NameFor(p.Username), p.Email, username.For(p.Email))
}

func (s *Service) inviteOne(ctx context.Context, tx pgx.Tx, caller Caller, zone string, p roster.Person, ifNeeded bool) (Invited, error) {
	done := Invited{Person: p}
	err := s.Changes.Within(ctx, tx, caller.Actor, p.Username, func(c *change.Change) error {
		defer func() { done.Changed = c.Changed() }()
		inv := membership.Invitation{Zone: zone, DisplayName: p.Name, Groups: p.Groups, Email: p.Email, AnyName: caller.Site && p.Email != ""}
		if p.LastDay != nil {
			if inv.EndsAt = membership.Through(*p.LastDay).End; inv.EndsAt != nil && !inv.EndsAt.After(c.Now) {
				return fault.New(fault.Invalid, "the end date %s has passed", p.LastDay.Format(time.DateOnly))
			}
		}
		done.Outcome = "added"
		switch a := c.Account; {
		case a == nil:
			done.Outcome = "invited"
		case !membership.Entered(a, zone):
		case !a.In(zone).Ended(c.Now):
			m := a.In(zone)
			// Running a list again must not mail everyone again.
			done.Outcome = "member"
			if inv.EndsAt != nil || p.NoEnd {
				membership.MoveEnd(c, m, inv.EndsAt)
			}
			return membership.SetGroups(c, m, slices.Concat(m.Groups, p.Groups))
		case ifNeeded && p.LastDay == nil && !p.NoEnd:
			done.Outcome = "expired"
			return nil
		}
		inv.Quiet = true
		_, err := s.Memberships.Invite(ctx, c, inv)
		if err == nil && p.NoEnd { // one that awaited approval, or had lapsed, keeps its end
			membership.MoveEnd(c, c.Account.In(zone), nil)
		}
		return err
	})
	return done, err
}
