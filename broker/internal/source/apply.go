package source

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

// Run is one pass of a source over many people.
type Run struct {
	Changes *change.Runner
	By      audit.Actor
	DryRun  bool
	// Progress, if set, is called now and then.
	Progress func(done, total int)
}

// perStep is how many people are read at once, and how often Progress is called.
const perStep = 1000

// Plan is what a run would do to each of some people, who have distinct names.
type Plan struct {
	Run
	tasks   []change.Task
	Results []change.Result
}

// Plan rehearses the tasks. It changes nothing, and takes no lock.
func (r Run) Plan(ctx context.Context, tasks []change.Task) (*Plan, error) {
	p := &Plan{Run: r, tasks: tasks}
	for some := range slices.Chunk(tasks, perStep) {
		results, err := r.Changes.Rehearse(ctx, r.By, some)
		if err != nil {
			return nil, err
		}
		p.Results = append(p.Results, results...)
		if r.DryRun {
			r.report(len(p.Results), len(tasks))
		}
	}
	return p, nil
}

// Interrupted is the error of a run that has made only some of its changes. Each
// change is whole, with its mail, so a second run makes the rest and repeats none.
type Interrupted struct {
	Done, Total int
	Cause       error
}

// Advice says how far the run came and what to do, without the cause.
func (e *Interrupted) Advice() string {
	return fmt.Sprintf("The run stopped after %d of %d changes. Run it again to make the rest; nobody gets a second mail.", e.Done, e.Total)
}

func (e *Interrupted) Error() string { return e.Cause.Error() + "\n" + e.Advice() }

func (e *Interrupted) Unwrap() error { return e.Cause }

// Apply makes the changes that the plan has found, unless this is a dry run, and updates Results.
// It locks only those accounts, and a few at a time.
func (p *Plan) Apply(ctx context.Context) error {
	if p.DryRun {
		return nil
	}
	var due []int
	for i, result := range p.Results {
		if result.Changed {
			due = append(due, i)
		}
	}
	// In order of name, so that two runs cannot wait for each other's new accounts.
	slices.SortFunc(due, func(a, b int) int {
		return strings.Compare(username.Key(p.tasks[a].Name), username.Key(p.tasks[b].Name))
	})
	done := 0
	for some := range slices.Chunk(due, perStep) {
		n, err := p.apply(ctx, some)
		done += n
		if err != nil {
			return &Interrupted{done, len(due), err}
		}
		p.report(done, len(due))
	}
	return nil
}

func (p *Plan) apply(ctx context.Context, indexes []int) (done int, err error) {
	tasks := make([]change.Task, len(indexes))
	for i, index := range indexes {
		tasks[i] = p.tasks[index]
	}
	results, err := p.Changes.Many(ctx, p.By, tasks)
	for i, result := range results {
		p.Results[indexes[i]] = result
	}
	return len(results), err
}

// Do is Plan and Apply, for a source that passes over those who are refused.
func (r Run) Do(ctx context.Context, tasks []change.Task) ([]change.Result, error) {
	p, err := r.Plan(ctx, tasks)
	if err != nil {
		return nil, err
	}
	err = p.Apply(ctx)
	return p.Results, err
}

func (r Run) report(done, total int) {
	if r.Progress != nil {
		r.Progress(done, total)
	}
}
