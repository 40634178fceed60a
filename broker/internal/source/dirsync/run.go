package dirsync

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	"github.com/rodsgate/rodsgate/broker/internal/source"
)

type run struct {
	*Service
	upstream *authority.Authority
	by       audit.Actor
	report   Report
	listed   map[string]bool  // the subjects (lasting IDs) in the listing
	present  map[int64]bool   // accounts that are listed and may log in
	barred   map[int64]string // accounts that are listed as disabled or expired, with the reason

	tasks    []change.Task
	outcomes []*Names        // where each task is reported
	planned  map[string]bool // the names that have a task, by username.Key
}

func (r *run) do(ctx context.Context) error {
	for _, name := range r.upstream.Sync.Zones {
		if _, err := zone.Get(ctx, r.Changes.DB, name); err != nil {
			return err
		}
	}
	// Read the accounts first, so that one created during the listing is not suspended as missing.
	known, err := r.accounts(ctx)
	if err != nil {
		return err
	}
	people, err := r.list(ctx)
	if err != nil {
		return err
	}
	for _, person := range people {
		r.take(ctx, person, cmp.Or(known[person.Subject], known[username.Key(person.Username)]))
	}
	if err := r.apply(ctx); err != nil {
		return err
	}
	if err := r.noteVouched(ctx); err != nil {
		return err
	}
	if slices.ContainsFunc(people, func(e authority.Entry) bool { return e.Username == "" && e.Subject == "" }) {
		return fmt.Errorf("some entries show neither %s nor an identifier, so nobody was suspended", r.upstream.Sync.UsernameAttribute)
	}
	return r.suspendLeavers(ctx, known)
}

// accounts returns the authority's accounts by the keys of their names, and by their subjects.
func (r *run) accounts(ctx context.Context) (map[string]*account.Account, error) {
	known := map[string]*account.Account{}
	err := account.Each(ctx, r.Changes.DB, account.Filter{Authority: r.upstream.Name}, r.report.At, func(a *account.Account) error {
		known[username.Key(a.Name)] = a
		if subject := a.SubjectAt(a.Authority); subject != "" {
			known[subject] = a // no clash with names: only subjects contain a space
		}
		return nil
	})
	return known, err
}

func (r *run) list(ctx context.Context) ([]authority.Entry, error) {
	ctx, cancel := context.WithTimeout(ctx, listTimeout)
	defer cancel()
	people, err := r.upstream.Upstream.(authority.Lister).List(ctx)
	if err != nil {
		return nil, fmt.Errorf("the listing failed, so nothing was changed: %w", err)
	}
	r.report.Listed = len(people)
	if len(people) == 0 {
		return nil, errors.New("the listing is empty, so nothing was changed")
	}
	for _, person := range people {
		r.listed[person.Subject] = true
	}
	return people, nil
}

// noteVouched updates few rows at a time, so that no login waits long for its account.
func (r *run) noteVouched(ctx context.Context) error {
	if r.report.DryRun {
		return nil
	}
	for ids := range slices.Chunk(slices.Sorted(maps.Keys(r.present)), change.AtOnce) {
		if err := account.NoteVouched(ctx, r.Changes.DB, ids, r.upstream.Name, r.report.At); err != nil {
			return err
		}
	}
	return nil
}

// take plans what one entry of the listing asks for. a is its account, or nil.
func (r *run) take(ctx context.Context, person authority.Entry, a *account.Account) {
	if why := person.Barred(r.report.At); why != "" {
		if a != nil && !person.Contradicts(a) {
			r.barred[a.ID] = suspensions[why]
		}
		return
	}
	person.Groups = r.upstream.Relevant(person.Groups)
	name := person.Username
	switch {
	case a != nil:
		r.update(ctx, person, a)
	case username.Check(name) != nil || r.Authorities.For(name) != r.upstream:
		r.report.Skipped.add(fmt.Sprintf("%.80q: not a name that iRODS can hold and this authority serves", name))
	case !person.FoundAs(name): // the account would claim the person's identity, but they could not log in to it
		r.report.Skipped.add(name + ": ldap.user_filter does not find this entry under that name; check sync.username_attribute")
	default:
		r.plan(name, &r.report.Added, r.follow(ctx, person))
	}
}

func (r *run) update(ctx context.Context, person authority.Entry, a *account.Account) {
	if person.Contradicts(a) {
		remedy := "relink the account"
		if r.listed[a.SubjectAt(a.Authority)] { // the owner is still listed; relinking would give their account away
			remedy = "rename the account of its former owner"
		}
		r.report.Skipped.add(person.Username + ": the name has passed to another entry; " + remedy)
		return
	}
	// Only report a new name. Renaming would make a new iRODS user, without the old one's data.
	if now := person.NewName(a.Name); now != "" {
		r.report.Renamed.add(a.Name + ": now " + printable(now))
	}
	r.present[a.ID] = true
	missing := slices.ContainsFunc(r.upstream.Sync.Zones, func(z string) bool { return !membership.Entered(a, z) })
	switch {
	case a.SuspendedBy == suspender:
		r.plan(a.Name, &r.report.Resumed, r.follow(ctx, person))
	case missing || !membership.UpToDate(a, r.upstream, person.Identity):
		r.plan(a.Name, &r.report.Updated, r.follow(ctx, person))
	}
}

// follow returns the work that brings an account in line with its entry.
func (r *run) follow(ctx context.Context, person authority.Entry) func(*change.Change) error {
	return func(c *change.Change) error {
		unconfirmed := c.Account != nil && c.Account.ActivatedAt == nil
		if err := membership.Vouch(ctx, c, r.upstream, person.Identity); err != nil {
			return err
		}
		for _, z := range r.upstream.Sync.Zones {
			membership.Enter(c, z)
		}
		if unconfirmed && !c.Changed() {
			c.Record("refresh", "", "from "+r.upstream.Name)
		}
		if c.Account.SuspendedBy == suspender {
			return membership.Resume(c, "")
		}
		return nil
	}
}

func (r *run) plan(name string, outcome *Names, work func(*change.Change) error) {
	if r.planned[username.Key(name)] {
		r.report.Skipped.add(name + ": another entry has this name too")
		return
	}
	r.planned[username.Key(name)] = true
	r.tasks = append(r.tasks, change.Task{Name: name, Work: work})
	r.outcomes = append(r.outcomes, outcome)
}

// apply carries out what is planned, and lists the names in the report.
func (r *run) apply(ctx context.Context) error {
	results, err := source.Run{Changes: r.Changes, By: r.by, DryRun: r.report.DryRun}.Do(ctx, r.tasks)
	if err != nil {
		return err
	}
	for i, result := range results {
		if result.Fault != nil {
			r.report.Skipped.add(r.tasks[i].Name + ": " + result.Fault.Error())
		} else if result.Changed {
			r.outcomes[i].add(r.tasks[i].Name)
		}
	}
	r.tasks, r.outcomes = nil, nil
	clear(r.planned)
	return nil
}

// printable quotes a name that is not a valid user name, since a directory can hold any text.
func printable(name string) string {
	if username.Check(name) != nil {
		return fmt.Sprintf("%.80q", name)
	}
	return name
}

var suspensions = map[authority.Denial]string{authority.Disabled: "disabled in the directory",
	authority.Expired: "expired in the directory"}
