package admin

import (
	"cmp"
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
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// Details is a user with what only one page needs.
type Details struct {
	User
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
func (s *Service) Show(ctx context.Context, caller Caller, name string) (d Details, err error) {
	name = strings.TrimSpace(name)
	db, now := s.Changes.DB, s.Changes.Now()
	a, err := account.ByName(ctx, db, name)
	if err != nil {
		return d, err
	}
	if !caller.sees(a) {
		return d, notFound(name)
	}
	d = Details{User: caller.view(a, now), Offers: map[string][]Action{}}
	all, zonesErr := zone.List(ctx, db)
	owed, termsErr := agreement.OwedZones(ctx, db, []int64{a.ID})
	tokens, tokensErr := token.List(ctx, db, a.ID)
	guessed, guessesErr := throttle.Any(ctx, db, throttle.At(a.Name, a.ID))
	d.Suspensions, err = s.suspensions(ctx, caller, a)
	if err = cmp.Or(zonesErr, termsErr, tokensErr, guessesErr, err); err != nil {
		return d, err
	}

	guessed = guessed && (caller.Site || a.Authority == account.Local)
	for _, zone := range slices.Concat([]string{""}, a.Zones(), a.SuspendedZones) {
		d.Offers[zone] = offered(caller, situation{a, zone, now, s.Authorities.NameFor(a.Name), owed[a.ID], all, len(tokens), guessed})
	}
	if caller.owns(a, all) || a.Service {
		d.Tokens = slices.DeleteFunc(tokens, func(t token.Token) bool { return a.Service && !caller.reaches(t) })
	}
	if membership.Pending(a) {
		d.Invitation = &InvitationLink{}
		d.Invitation.WorksUntil, err = link.WorksUntil(ctx, db, a.ID, link.Activate, now)
	}
	return d, err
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
	events, err := audit.Search(ctx, q, audit.Filter{AccountID: a.ID, Zones: []string{zone}, OwnTime: !caller.Site, Actions: []string{"suspend"}, Limit: 1})
	for _, e := range events {
		one.By, one.At, one.Reason = e.Actor, e.At, e.Detail
	}
	return one, err
}
