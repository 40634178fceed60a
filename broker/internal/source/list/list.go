// Package list invites the people on a list that package roster has read.
package list

import (
	"context"
	"fmt"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/source"
	"github.com/rodsgate/rodsgate/broker/internal/source/roster"
)

// Invited is what became of one row of a list.
type Invited struct {
	roster.Person
	Outcome string `json:"outcome"` // invited, added or member; with IfNeeded also expired
	Changed bool   `json:"-"`       // a member may have got a new end date or group
	// Earlier is what an earlier run gave and this row does not: groups, or "the zone".
	Earlier []string `json:"earlier,omitempty"`
	Notes   []string `json:"notes,omitempty"` // what was left undone
}

// Invitations is what became of a list.
type Invitations struct {
	DryRun bool      `json:"dry_run"`
	People []Invited `json:"people"`
	Notes  []string  `json:"notes,omitempty"`
	// Replaceable says that people keep what an earlier run gave, and that Replace would take it away.
	Replaceable bool `json:"replaceable,omitempty"`
}

// Work invites one person, and fills in what became of their row.
type Work func(c *change.Change, row *Invited) error

// Apply invites everyone on a list, or nobody if a line is wrong: its error then names each bad line.
func Apply(ctx context.Context, run source.Run, l roster.List, work Work) (*Invitations, error) {
	if len(l.Problems) > roster.Shown { // there is no room for what the database would add
		return nil, roster.Refuse(l.Problems)
	}
	done := &Invitations{DryRun: run.DryRun, Notes: l.Notes, People: make([]Invited, len(l.People))}
	tasks := make([]change.Task, len(l.People))
	for i, person := range l.People {
		tasks[i] = change.Task{Name: person.Username, Work: func(c *change.Change) error {
			done.People[i] = Invited{Person: person}
			return work(c, &done.People[i])
		}}
	}
	plan, err := run.Plan(ctx, tasks)
	if err != nil {
		return nil, err
	}
	if problems := append(l.Problems, problemsOf(l, plan.Results)...); len(problems) > 0 {
		return nil, roster.Refuse(problems)
	}
	if err := plan.Apply(ctx); err != nil {
		return nil, err
	}
	if late := problemsOf(l, plan.Results); len(late) > 0 {
		return nil, fault.New(fault.Conflict, "Everyone was invited but %d, whose accounts changed meanwhile. The first is on line %d: %s",
			len(late), late[0].Line, late[0].Text)
	}
	for i, result := range plan.Results {
		done.People[i].Changed, done.People[i].Notes = result.Changed, result.Notes
	}
	return done, nil
}

func problemsOf(l roster.List, results []change.Result) (problems []roster.Problem) {
	for i, result := range results {
		if result.Fault != nil {
			person := l.People[i]
			problems = append(problems, roster.Problem{Line: person.Line, Text: fmt.Sprintf("%.80q: %v", person.Username, result.Fault)})
		}
	}
	return problems
}

// LastDay is the last day that a row names.
func LastDay(p roster.Person) membership.LastDay {
	if p.LastDay != nil {
		return membership.Through(*p.LastDay)
	}
	return membership.LastDay{Named: p.NoEnd}
}

// CheckPairing refuses a directory's user name as the stand-in for an address
// that iRODS cannot hold: it is likelier the guest's login at their own organisation.
func CheckPairing(authorities *authority.Set, p roster.Person, o roster.Options) error {
	if p.Email == "" || o.UserColumn != "" {
		return nil
	}
	suggested := username.For(p.Email)
	if username.Key(p.Username) == username.Key(suggested) || authorities.For(p.Username) == nil {
		return nil
	}
	return fault.New(fault.Invalid,
		"this name belongs to the authority %s. If that user is meant, choose the user column; if not, the user name for %s is %s",
		authorities.NameFor(p.Username), p.Email, suggested)
}
