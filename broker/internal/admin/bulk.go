package admin

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/source"
	"github.com/rodsgate/rodsgate/broker/internal/source/list"
	"github.com/rodsgate/rodsgate/broker/internal/source/roster"
)

// Invitations is what became of a list.
type Invitations = list.Invitations

// InviteAll invites everyone on a list, or nobody: its error names each bad line.
func (s *Service) InviteAll(
	ctx context.Context, caller Caller, zoneName string, file []byte, o roster.Options, dryRun bool,
) (*Invitations, error) {
	return s.RunList(ctx, caller, zoneName, file, o, ListRun{DryRun: dryRun})
}

// ListRun says how to go through a list. See list.ToZone.
type ListRun struct {
	DryRun, IfNeeded, Replace bool
	Progress                  func(done, total int)
}

// RunList is InviteAll with more choices.
func (s *Service) RunList(
	ctx context.Context, caller Caller, zoneName string, file []byte, o roster.Options, run ListRun,
) (*Invitations, error) {
	if zoneName == "" {
		return nil, fault.New(fault.Invalid, "name the zone to invite to")
	}
	if _, err := s.scope(ctx, caller, zoneName); err != nil {
		return nil, err
	}
	people, err := roster.Read(file, o)
	if err != nil {
		return nil, err
	}
	done, err := list.ToZone{
		Run:         source.Run{Changes: s.Changes, By: caller.Actor, DryRun: run.DryRun, Progress: run.Progress},
		Memberships: s.Memberships, Zone: zoneName, Options: o, AnyName: caller.Site, IfNeeded: run.IfNeeded, Replace: run.Replace,
		Permit: caller.mayInvite,
	}.Invite(ctx, people)
	if err != nil {
		return nil, err
	}
	return done, s.noteNamesakes(ctx, caller, done.People)
}

// noteNamesakes says of each new account whether another, which the caller may see, gets mail at its address.
func (s *Service) noteNamesakes(ctx context.Context, caller Caller, rows []list.Invited) error {
	byAddress := map[string]*list.Invited{}
	for i, row := range rows {
		if row.Outcome == "invited" {
			byAddress[username.Key(cmp.Or(row.Email, row.Username))] = &rows[i]
		}
	}
	namesakes, err := account.Namesakes(ctx, s.Changes.DB, slices.Collect(maps.Keys(byAddress)))
	for _, other := range namesakes {
		row := byAddress[username.Key(other.Email)]
		if caller.sees(&other) && username.Key(other.Name) != username.Key(row.Username) {
			row.Notes = append(row.Notes, namesakeNote(&other))
		}
	}
	return err
}
