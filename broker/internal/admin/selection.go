package admin

import (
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
	zone      string
	wholeSite bool // no zone is named, and the caller administers the site
	ends, now time.Time
}

var batches = []Batch{
	{"extend", "Extend", "Move the last day of each membership to a later one. Those that end later, or never, stay as they are.",
		"set-end", extendSteps},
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
func (s *Service) Preview(ctx context.Context, caller Caller, batchName string, names []string, values Values) ([]Step, error) {
	batch, action, err := LookupBatch(batchName)
	if err != nil {
		return nil, err
	}
	typed, err := selected(names)
	if err != nil {
		return nil, err
	}
	r, err := s.newBatchRun(ctx, caller, action, values)
	if err != nil {
		return nil, err
	}
	keys := slices.Sorted(maps.Keys(typed))
	accounts, err := account.ByKeys(ctx, s.Changes.DB, keys)
	if err != nil {
		return nil, err
	}
	var steps []Step
	for _, key := range keys {
		if !caller.sees(accounts[key]) {
			steps = append(steps, Step{Name: typed[key], Skipped: "There is no such account"})
			continue
		}
		steps = append(steps, batch.stepsFor(caller, accounts[key], r)...)
	}
	return steps, nil
}

// selected returns the names as they were typed, by their keys.
func selected(names []string) (map[string]string, error) {
	typed := map[string]string{}
	for _, name := range names {
		if err := username.Check(name); err != nil {
			return nil, err
		}
		typed[username.Key(name)] = name
	}
	if len(typed) == 0 || len(typed) > MaxSelection {
		return nil, fault.New(fault.Invalid, "a selection holds from 1 to %d people", MaxSelection)
	}
	return typed, nil
}

func (s *Service) newBatchRun(ctx context.Context, caller Caller, action Action, values Values) (batchRun, error) {
	values, err := values.tidy(action.Name, action.Fields)
	if err != nil {
		return batchRun{}, err
	}
	in, err := decode[endInput](values)
	if err != nil {
		return batchRun{}, err
	}
	if _, err := s.scope(ctx, caller, in.Zone); err != nil {
		return batchRun{}, err
	}
	r := batchRun{zone: in.Zone, wholeSite: caller.Site && in.Zone == "", now: s.Changes.Now()}
	if !slices.Contains(action.Fields, "ends") {
		return r, nil
	}
	if in.Ends.End == nil || in.Ends.Passed(r.now) {
		return r, fault.New(fault.Invalid, "the new last day must be today or later")
	}
	r.ends = *in.Ends.End
	return r, nil
}

func (b Batch) stepsFor(caller Caller, a *account.Account, r batchRun) []Step {
	zones := slices.DeleteFunc(a.Zones(), func(zone string) bool {
		elsewhere := r.zone != "" && zone != r.zone
		return elsewhere || !caller.Governs(zone)
	})
	steps := b.steps(a, zones, r)
	if len(steps) == 0 {
		steps = []Step{{Zone: r.zone, Skipped: "Is not a member"}}
	}
	for i := range steps {
		steps[i].Name = a.Name
	}
	return steps
}

// DoBatch takes the steps that Preview gives now, each as an action of its own.
// One that is refused is returned as skipped, and the others go ahead.
func (s *Service) DoBatch(ctx context.Context, caller Caller, batchName string, names []string, values Values) ([]Step, error) {
	steps, err := s.Preview(ctx, caller, batchName, names, values)
	if err != nil {
		return nil, err
	}
	_, action, _ := LookupBatch(batchName)
	for i, step := range steps {
		if step.Skipped != "" {
			continue
		}
		own := Values{}
		maps.Copy(own, values)
		own["zone"] = []string{step.Zone}
		_, err := s.Do(ctx, caller, Request{Action: action.Name, User: step.Name, Values: own})
		if refusal, refused := errors.AsType[*fault.Error](err); refused {
			steps[i].Skipped = refusal.Message
		} else if err != nil {
			return nil, err
		}
	}
	return steps, nil
}
