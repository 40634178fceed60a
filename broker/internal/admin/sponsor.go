package admin

import (
	"context"
	"fmt"
	"slices"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
)

// maxNamed is how many of those who stay behind are named.
const maxNamed = 10

func hasGuests(s situation) bool { return s.sponsors }

// administered lists the zones in which the caller may change things; nil for all.
func (c Caller) administered() []string {
	if c.Site {
		return nil
	}
	return slices.DeleteFunc(append([]string{}, c.Zones...), func(zone string) bool { return !c.Administers(zone) })
}

// moveGuests changes the guests' accounts and not the sponsor's, who need have none.
func moveGuests(ctx context.Context, s *Service, caller Caller, r Request) (Done, error) {
	h, err := s.succession(ctx, caller, r)
	if err != nil {
		return Done{}, err
	}
	names, err := grant.Sponsored(ctx, s.Changes.DB, h.From, h.Zones)
	if err != nil {
		return Done{}, err
	}
	done := Done{Name: h.From}
	if len(names) == 0 {
		done.Notes = []string{h.From + " sponsors nobody here. A sponsor who was erased goes by the alias that their guests' grants show."}
		return done, nil
	}
	tasks := make([]change.Task, len(names))
	for i, name := range names {
		tasks[i] = change.Task{Name: name, Work: func(c *change.Change) error { return h.Apply(ctx, c) }}
	}
	results, err := s.Changes.Many(ctx, caller.Actor, tasks)
	if err != nil {
		return Done{}, err
	}
	moved, left := tally(names, results)
	done.Notes = left
	if moved == 0 {
		return done, nil
	}
	done.Changed = true
	done.Outcome = fmt.Sprintf("%s now sponsors %d of the %d that %s did.", h.To, moved, len(names), h.From)
	if h.Heir == nil {
		done.Notes = append(done.Notes, h.To+" has no account here, and is reached by mail alone.")
	}
	return done, s.Memberships.TellHeir(ctx, h, moved)
}

// tally counts the accounts that were moved, and says why others were not.
func tally(names []string, results []change.Result) (moved int, left []string) {
	for i, result := range results {
		if result.Fault != nil {
			left = append(left, fmt.Sprintf("%s was not moved: %v.", names[i], result.Fault))
		} else if result.Changed {
			moved++
		}
	}
	if len(left) > maxNamed {
		left = append(left[:maxNamed], fmt.Sprintf("%d more were not moved.", len(left)-maxNamed))
	}
	return moved, left
}

func (s *Service) succession(ctx context.Context, caller Caller, r Request) (h membership.Succession, err error) {
	h = membership.Succession{From: r.User, To: r.Values.Get("to"), Zones: caller.administered()}
	if zone := r.Values.Get("zone"); zone != "" {
		h.Zones, err = s.scope(ctx, caller, zone)
		if err != nil {
			return h, err
		}
	}
	if err := fault.CheckLine("the sponsor's name", h.From, maxField); err != nil {
		return h, err
	}
	if h.From == "" || h.To == "" {
		return h, fault.New(fault.Invalid, "move-guests needs the present sponsor's name, and to: the new sponsor")
	}
	if username.Key(h.From) == username.Key(h.To) {
		return h, fault.New(fault.Invalid, "%s is their sponsor already", h.To)
	}
	h.Heir, err = account.ByName(ctx, s.Changes.DB, h.To)
	if err != nil {
		return h, err
	}
	if !s.mayInherit(caller, h) {
		return h, fault.New(fault.Invalid, "%.80s cannot be a sponsor; name a person who has access or a role in the zone", h.To)
	}
	if h.Heir != nil {
		h.To = h.Heir.Name
	}
	return h, nil
}

// mayInherit keeps a zone's administrator from giving an outsider the say over renewals.
func (s *Service) mayInherit(caller Caller, h membership.Succession) bool {
	if h.Heir == nil {
		return username.IsAddress(h.To) && (caller.Site || !s.Authorities.External(h.To))
	}
	if h.Zones == nil {
		return !h.Heir.Service && h.Heir.SuspendedBy == ""
	}
	return slices.ContainsFunc(h.Zones, func(zone string) bool { return membership.CanSponsor(h.Heir, zone) })
}
