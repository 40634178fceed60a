package admin

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/rodsgate/rodsgate/broker/internal/admin/roster"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
)

// Invited is what became of one row of a list.
type Invited struct {
	roster.Person
	Outcome string `json:"outcome"` // invited, added or member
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
	done, problems := &Invitations{DryRun: dryRun, Notes: list.Notes}, list.Problems
	err = pgx.BeginFunc(ctx, s.Changes.DB, func(tx pgx.Tx) error {
		// In order of name, so that two lists cannot deadlock on their accounts.
		slices.SortFunc(list.People, func(a, b roster.Person) int {
			return strings.Compare(username.Key(a.Username), username.Key(b.Username))
		})
		for _, person := range list.People {
			outcome, err := s.inviteOne(ctx, tx, caller, zoneName, person)
			if fault.KindOf(err) != 0 {
				problems = append(problems, roster.Problem{Line: person.Line, Text: fmt.Sprintf("%.80q: %v", person.Username, err)})
			} else if err != nil {
				return err
			}
			done.People = append(done.People, Invited{person, outcome})
		}
		if len(problems) > 0 {
			return roster.Refuse(problems)
		}
		if dryRun {
			return errDryRun
		}
		return nil
	})
	if err != nil && !errors.Is(err, errDryRun) {
		return nil, err
	}
	slices.SortStableFunc(done.People, func(a, b Invited) int { return a.Line - b.Line })
	return done, nil
}

func (s *Service) inviteOne(ctx context.Context, tx pgx.Tx, caller Caller, zone string, p roster.Person) (outcome string, err error) {
	err = s.Changes.Within(ctx, tx, caller.Actor, p.Username, func(c *change.Change) error {
		inv := membership.Invitation{Zone: zone, DisplayName: p.Name, Groups: p.Groups, Email: p.Email, AnyName: caller.Site && p.Email != ""}
		if p.LastDay != nil {
			if inv.EndsAt = endOf(*p.LastDay); inv.EndsAt != nil && !inv.EndsAt.After(c.Now) {
				return fault.New(fault.Invalid, "the end date %s has passed", p.LastDay.Format(time.DateOnly))
			}
		}
		outcome = "added"
		if c.Account == nil {
			outcome = "invited"
		} else if m := c.Account.In(zone); m != nil && !m.AwaitingApproval && !m.Ended(c.Now) {
			// Running a list again must not mail everyone again.
			outcome = "member"
			if inv.EndsAt != nil && (m.EndsAt == nil || !m.EndsAt.Equal(*inv.EndsAt)) {
				c.Record("set-end", zone, p.LastDay.Format(time.DateOnly))
				membership.SetEnd(c, m, inv.EndsAt)
			}
			return membership.SetGroups(c, m, slices.Concat(m.Groups, p.Groups))
		}
		inv.Quiet = true
		_, err := s.Memberships.Invite(ctx, c, inv)
		return err
	})
	return outcome, err
}
