package change

import (
	"context"
	"errors"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

// AtOnce is the most accounts that one transaction locks. A login or a suspension
// waits for no more than that, however long a list is.
const AtOnce = 100

// Task is a change to one of many accounts. Its work may be run more than once.
type Task struct {
	Name string
	Work func(*Change) error
}

// Result is what became of a Task.
type Result struct {
	Changed bool
	Notes   []string
	Fault   error // why it was refused
}

// Many runs tasks for distinct names, AtOnce to a transaction and on one connection at a time. One that is refused
// leaves the others alone. After an error, the results are those of the tasks that were committed.
func (r *Runner) Many(ctx context.Context, by audit.Actor, tasks []Task) ([]Result, error) {
	var all []Result
	for some := range slices.Chunk(tasks, AtOnce) {
		results, err := r.together(ctx, by, some)
		if err != nil {
			return all, err
		}
		all = append(all, results...)
	}
	return all, nil
}

// ForEach is Many with the same work for each name that has an account. A refusal is an error.
func (r *Runner) ForEach(ctx context.Context, by audit.Actor, names []string, work func(*Change) error) error {
	ifThere := func(c *Change) error {
		if c.Account == nil {
			return nil
		}
		return work(c)
	}
	tasks := make([]Task, len(names))
	for i, name := range names {
		tasks[i] = Task{name, ifThere}
	}
	results, err := r.Many(ctx, by, tasks)
	for _, result := range results {
		err = errors.Join(err, result.Fault)
	}
	return err
}

// Rehearse says what Many would do. It writes nothing, and takes no lock.
func (r *Runner) Rehearse(ctx context.Context, by audit.Actor, tasks []Task) ([]Result, error) {
	results := make([]Result, len(tasks))
	err := database.Rehearse(ctx, r.DB, func(tx pgx.Tx) error {
		b := r.newBatch(tx, by)
		b.rehearsal = true
		accounts, err := account.ByKeys(ctx, tx, keysOf(tasks))
		if err != nil {
			return err
		}
		return b.runAll(ctx, tasks, accounts, results)
	})
	return results, err
}

// errRefused rolls back a transaction in which a task was refused, as that may have written something.
var errRefused = errors.New("a task was refused")

// maxClashes bounds the new tries after someone else has made an account of the same name.
const maxClashes = 5

func (r *Runner) together(ctx context.Context, by audit.Actor, tasks []Task) ([]Result, error) {
	results := make([]Result, len(tasks))
	for clashes := 0; ; {
		err := pgx.BeginFunc(ctx, r.DB, func(tx pgx.Tx) error {
			return r.Outbox.Bulk(ctx, tx, func(tx pgx.Tx) error { return r.newBatch(tx, by).lockAndRunAll(ctx, tasks, results) })
		})
		switch {
		case errors.Is(err, errRefused):
		case database.IsDuplicate(err) && clashes < maxClashes:
			clashes++
		default:
			return results, err
		}
	}
}

func (b *batch) lockAndRunAll(ctx context.Context, tasks []Task, results []Result) error {
	// A connection keeps its plans until the next ANALYZE, and one that was made for a small table reads all of it.
	if err := database.Exec(ctx, b.tx, `DISCARD PLANS`); err != nil {
		return err
	}
	accounts, err := account.Lock(ctx, b.tx, keysOf(tasks)...)
	if err != nil {
		return err
	}
	b.newIDs, err = account.NewIDs(ctx, b.tx, len(tasks)-len(accounts))
	if err != nil {
		return err
	}
	if err := b.runAll(ctx, tasks, accounts, results); err != nil {
		return err
	}
	return b.finish(ctx)
}

// runAll fills in the results, and passes over the tasks that were refused before.
func (b *batch) runAll(ctx context.Context, tasks []Task, accounts map[string]*account.Account, results []Result) (err error) {
	b.lapsed, err = account.LapsedOf(ctx, b.tx, keysOf(tasks)...)
	if err != nil {
		return err
	}
	for i, task := range tasks {
		if results[i].Fault != nil {
			continue
		}
		c, err := b.run(ctx, task.Name, accounts[username.Key(task.Name)], task.Work)
		if err == nil {
			results[i] = Result{Changed: c.Changed(), Notes: c.Notes}
			continue
		}
		if fault.KindOf(err) == 0 {
			return err
		}
		results[i] = Result{Fault: err}
		if !b.rehearsal {
			return errRefused
		}
	}
	return nil
}

func keysOf(tasks []Task) []string {
	keys := make([]string, len(tasks))
	for i, task := range tasks {
		keys[i] = username.Key(task.Name)
	}
	return keys
}
