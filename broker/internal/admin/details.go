package admin

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/proof/link"
	"github.com/rodsgate/rodsgate/broker/internal/proof/throttle"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// Details is a user with what only one page needs.
type Details struct {
	User
	Grants      []Grant       `json:"grants"`
	Tokens      []token.Token `json:"tokens,omitempty"`
	Suspensions []Suspension  `json:"suspensions,omitempty"`
	// Invitation is nil unless the account is yet to be activated.
	Invitation *InvitationLink `json:"invitation,omitempty"`
	// Offers lists the fitting actions by zone; under "" those on the whole account.
	Offers map[string][]Action `json:"-"`
}

// Suspension is one that is in force. By, At and Reason come from the history.
// They are empty once that has dropped them, and if the caller may not read them.
type Suspension struct {
	Zone   string    `json:"zone"` // empty for the whole account
	By     string    `json:"by,omitempty"`
	At     time.Time `json:"at,omitzero"`
	Reason string    `json:"reason,omitempty"`
}

// InvitationLink says whether an activation link still works.
type InvitationLink struct {
	WorksUntil *time.Time `json:"works_until"` // nil if none does
}

// Show returns one user.
func (s *Service) Show(ctx context.Context, caller Caller, name string) (Details, error) {
	name = strings.TrimSpace(name)
	a, err := account.ByName(ctx, s.Changes.DB, name)
	if err != nil {
		return Details{}, err
	}
	if !caller.sees(a) {
		return Details{}, notFound(name)
	}
	state, err := s.situationOf(ctx, caller, a)
	if err != nil {
		return Details{}, err
	}
	d := Details{User: caller.view(a, state.now), Grants: caller.grantsOf(a, state.now), Offers: map[string][]Action{}}
	for _, state.zone = range append(a.KnownIn(), "") {
		d.Offers[state.zone] = offered(caller, state)
	}
	if a.Service {
		d.Tokens = slices.DeleteFunc(state.tokens, func(t token.Token) bool { return !caller.reaches(t) })
	} else if caller.owns(a, state.all) {
		d.Tokens = state.tokens
	}
	d.Suspensions, err = s.suspensions(ctx, caller, a)
	if err != nil || !membership.Pending(a) {
		return d, err
	}
	d.Invitation = &InvitationLink{}
	d.Invitation.WorksUntil, err = link.WorksUntil(ctx, s.Changes.DB, a.ID, link.Activate, state.now)
	return d, err
}

func (s *Service) situationOf(ctx context.Context, caller Caller, a *account.Account) (state situation, err error) {
	db := s.Changes.DB
	state = situation{Account: a, now: s.Changes.Now(), selected: s.Authorities.NameFor(a.Name)}
	state.all, err = zone.List(ctx, db)
	if err != nil {
		return state, err
	}
	owed, err := agreement.OwedZones(ctx, db, []int64{a.ID})
	if err != nil {
		return state, err
	}
	state.owedTerms = owed[a.ID]
	state.tokens, err = token.List(ctx, db, a.ID)
	if err != nil {
		return state, err
	}
	guests, err := grant.Sponsored(ctx, db, a.Name, caller.administered())
	if err != nil {
		return state, err
	}
	state.sponsors = len(guests) > 0
	if caller.Site || a.Authority == account.Local {
		state.guessed, err = throttle.Any(ctx, db, throttle.At(a.Name, a.ID))
	}
	return state, err
}

func (s *Service) suspensions(ctx context.Context, caller Caller, a *account.Account) (list []Suspension, err error) {
	zones := slices.DeleteFunc(slices.Clone(a.SuspendedZones), func(zone string) bool { return !caller.Governs(zone) })
	if a.SuspendedBy != "" {
		zones = slices.Insert(zones, 0, "")
	}
	for _, zone := range zones {
		one, err := lastSuspension(ctx, s.Changes.DB, caller, a, zone)
		if err != nil {
			return nil, err
		}
		list = append(list, one)
	}
	return list, nil
}

func lastSuspension(ctx context.Context, q database.Querier, caller Caller, a *account.Account, zone string) (Suspension, error) {
	one := Suspension{Zone: zone}
	if !caller.Governs(zone) {
		return one, nil
	}
	events, err := audit.Search(ctx, q, audit.Filter{AccountID: a.ID, Zones: []string{zone}, OwnTime: !caller.Site,
		Actions: []string{"suspend"}, Limit: 1})
	for _, e := range events {
		one.By, one.At, one.Reason = e.Actor, e.At, e.Detail
	}
	return one, err
}
