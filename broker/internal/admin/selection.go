package admin

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

// MaxSelection is the most people whom one Batch takes.
const MaxSelection = 500

// Batch is an action that works on a selection of people. With no zone it
// covers all of the caller's zones.
type Batch struct {
	Name, Title, Summary string

	action string
	// steps gets an account that the caller sees, and its zones that the batch covers.
	steps func(a *account.Account, zones []string, r batchRun) []Step
}

type batchRun struct {
	wholeSite bool // no zone is named, and the caller administers the site
	ends, now time.Time
}

var batches = []Batch{
	{"extend", "Extend", "Move the last day of each membership to a later one. Those that end later, or never, stay as they are.", "set-end", extendSteps},
	{"resend", "Resend invitations", "Mail a new activation link to those who have not accepted their invitation.", "resend", resendSteps},
	{"suspend", "Suspend", "Refuse logins until resumed, and end those that are running.", "suspend", suspendSteps},
}

// LookupBatch returns a batch by name, and the action that it takes on each person.
func LookupBatch(name string) (Batch, Action, error) {
	i := slices.IndexFunc(batches, func(b Batch) bool { return b.Name == name })
	if i < 0 {
		return Batch{}, Action{}, fault.New(fault.NotFound, "%.40q does not work on a selection", name)
	}
	action, err := Lookup(batches[i].action)
	return batches[i], action, err
}

// Step is what a batch does to one membership or, with no zone, to one account.
type Step struct {
	Name, Zone string
	Email      string     // where a link goes
	EndsAt     *time.Time // before the step
	Skipped    string     // why nothing is done; empty if something is
}

func extendSteps(a *account.Account, zones []string, r batchRun) (steps []Step) {
	for _, zone := range zones {
		step := Step{Zone: zone, EndsAt: a.In(zone).EndsAt}
		if step.EndsAt == nil {
			step.Skipped = "Has no end date"
		} else if !step.EndsAt.Before(r.ends) {
			step.Skipped = "Lasts that long already"
		}
		steps = append(steps, step)
	}
	return steps
}

// resendSteps sends one mail, however many zones have invited the person.
func resendSteps(a *account.Account, zones []string, r batchRun) []Step {
	if r.wholeSite {
		zones = append(zones, "")
	}
	for _, zone := range zones {
		if pendingInZone(situation{Account: a, zone: zone, now: r.now}) {
			return []Step{{Zone: zone, Email: a.Email}}
		}
	}
	if len(zones) == 0 {
		return nil
	}
	return []Step{{Skipped: "Has no open invitation"}}
}

func suspendSteps(a *account.Account, zones []string, r batchRun) (steps []Step) {
	if r.wholeSite {
		if a.SiteAdmin { // or one selection could take them all
			return []Step{{Skipped: "Administers the whole site; suspend them from their own page"}}
		}
		zones = []string{""}
	}
	for _, zone := range zones {
		step := Step{Zone: zone}
		if suspendedByAdmin(a, zone) {
			step.Skipped = "Is suspended already"
		}
		steps = append(steps, step)
	}
	return steps
}

// Preview says what a batch would do to each of the people named, and changes nothing.
func (s *Service) Preview(ctx context.Context, caller Caller, batchName string, names []string, in Input) (steps []Step, err error) {
	batch, action, err := LookupBatch(batchName)
	if err != nil {
		return nil, err
	}
	r := batchRun{wholeSite: caller.Site && in.Zone == "", now: s.Changes.Now()}
	typed := map[string]string{}
	for _, name := range names {
		typed[username.Key(name)], err = name, cmp.Or(err, username.Check(name))
	}
	if len(typed) == 0 || len(typed) > MaxSelection {
		return nil, fault.New(fault.Invalid, "a selection holds from 1 to %d people", MaxSelection)
	}
	action.Reach = ZoneOrAccount // the steps name the zones
	if err = cmp.Or(err, action.check(&in)); err != nil {
		return nil, err
	}
	if _, err := s.scope(ctx, caller, in.Zone); err != nil {
		return nil, err
	}
	if slices.Contains(action.Fields, "ends") {
		ends, err := ParseEnd(in.Ends)
		if ends == nil || !ends.After(r.now) {
			return nil, cmp.Or(err, fault.New(fault.Invalid, "the new last day must be today or later"))
		}
		r.ends = *ends
	}
	keys := slices.Sorted(maps.Keys(typed))
	accounts, err := account.ByKeys(ctx, s.Changes.DB, keys)
	for _, key := range keys {
		a := accounts[key]
		if !caller.sees(a) {
			steps = append(steps, Step{Name: typed[key], Skipped: "There is no such account"})
			continue
		}
		zones := slices.DeleteFunc(a.Zones(), func(zone string) bool { return !caller.Governs(zone) || in.Zone != "" && zone != in.Zone })
		own := batch.steps(a, zones, r)
		if len(own) == 0 {
			own = []Step{{Zone: in.Zone, Skipped: "Is not a member"}}
		}
		for _, step := range own {
			step.Name = a.Name
			steps = append(steps, step)
		}
	}
	return steps, err
}

// DoBatch takes the steps that Preview gives now, each as an action of its own.
// One that is refused is returned as skipped, and the others go ahead.
func (s *Service) DoBatch(ctx context.Context, caller Caller, batchName string, names []string, in Input) ([]Step, error) {
	steps, err := s.Preview(ctx, caller, batchName, names, in)
	if err != nil {
		return nil, err
	}
	_, action, _ := LookupBatch(batchName)
	for i, step := range steps {
		if step.Skipped != "" {
			continue
		}
		in.Zone = step.Zone
		_, err := s.Do(ctx, caller, action.Name, step.Name, in)
		if refusal, refused := errors.AsType[*fault.Error](err); refused {
			steps[i].Skipped = refusal.Message
		} else if err != nil {
			return nil, err
		}
	}
	return steps, nil
}
