package job

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/pamhelper/internal/irods"
)

// refusal is a problem that the settings or the invitation cause. Unlike a
// failure of iRODS or of the broker, it does not make sync fail.
type refusal struct{ error }

func refuse(format string, args ...any) error { return refusal{fmt.Errorf(format, args...)} }

func isRefusal(err error) bool { return errors.As(err, new(refusal)) }

// batch is one reply's orders, and what has been read from iRODS for them.
type batch struct {
	setup
	job     *Job
	users   irods.Users
	groups  map[string]bool            // nil until needed
	members map[string]map[string]bool // by group
}

// fulfil carries out orders and reports their outcomes. failures are the errors of
// single orders, other than refusals. err means that it stopped early, and some orders
// stay open.
func (j *Job) fulfil(ctx context.Context, orders []api.Order) (failures, err error) {
	b := batch{setup: j.current(), job: j, members: map[string]map[string]bool{}}
	// Without the list of users, no outcome could be reported correctly.
	b.users, err = b.admin.Users(ctx)
	j.setUnusable(err)
	if err != nil {
		return nil, err
	}
	defer j.surveyOwners(ctx)
	var outcomes []api.Outcome
	since := time.Now()
	for i, order := range orders {
		outcome, problems := b.carryOut(ctx, order)
		if ctx.Err() != nil {
			return failures, ctx.Err()
		}
		outcome.Problem = brief(errors.Join(problems...))
		j.complain(order.Name, errors.Join(problems...))
		failures = errors.Join(failures, errors.Join(slices.DeleteFunc(problems, isRefusal)...))

		outcomes = append(outcomes, outcome)
		text, _ := json.Marshal(outcomes) // strings and numbers always encode
		last := i == len(orders)-1
		full := len(text) > api.MaxBody/2
		if last || full || time.Since(since) > time.Second {
			if err := j.report(ctx, api.Report{Outcomes: outcomes}); err != nil {
				return failures, err
			}
			outcomes = nil
			since = time.Now()
		}
	}
	return failures, nil
}

func (b *batch) carryOut(ctx context.Context, o api.Order) (outcome api.Outcome, problems []error) {
	if o.Create {
		problems = append(problems, b.job.resume(ctx, o.Name))
	}
	if len(b.users.Spellings(o.Name)) == 0 && o.Create && b.Creates(o.Admitted) {
		problems = append(problems, b.createUser(ctx, o.Name))
	}
	// If iRODS has the name in another case, no user is created: it would get a second home collection.
	spellings := b.users.Spellings(o.Name)
	m := membership{batch: b, order: o, user: o.Name, added: append([]string{}, o.Added...)}
	switch {
	case len(spellings) == 0:
		m.added = []string{} // the user is gone, with their groups; leave those of a later namesake alone
	case slices.Contains(spellings, o.Name):
		problems = append(problems, m.arrange(ctx)...)
	default:
		if len(spellings) == 1 {
			m.user = spellings[0]
			problems = append(problems, m.arrange(ctx)...)
		}
		stuckInGroups := len(spellings) > 1 && len(o.Added) > 0
		if o.Create || stuckInGroups {
			const form = "iRODS spells this user %s, and logins need that spelling; give it to the account with `rodsgate user rename`"
			problems = append(problems, refuse(form, strings.Join(spellings, " and ")))
		}
	}
	return api.Outcome{ID: o.ID, Revision: o.Revision, UserExists: len(spellings) > 0, Added: m.added}, problems
}

func (b *batch) createUser(ctx context.Context, name string) error {
	if !irods.ValidName(name) {
		return refuse("iRODS cannot hold the name %.80q", name)
	}
	err := b.admin.CreateUser(ctx, name)
	if err == nil {
		b.users.Add(name)
		b.job.say("created the user %s", name)
		return nil
	}
	// The user may exist all the same: someone else created it, or a rule failed after iRODS did.
	switch kind, failed := b.admin.Type(ctx, name); {
	case kind == "rodsgroup":
		return refuse("iRODS has a group of this name, so it can have no such user; rename the account")
	case kind != "":
		b.users.Add(name)
		return nil
	case failed == nil && errors.Is(err, irods.ErrExists):
		return fmt.Errorf("%w; look for a collection of this name in /%[2]s/home and /%[2]s/trash/home", err, b.Zone)
	}
	return err
}
