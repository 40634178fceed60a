// Package dirsync creates, updates and suspends accounts to match the directory of an
// authority, such as an LDAP server.
package dirsync

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

const (
	// suspender is the SuspendedBy of the suspensions that this package makes, and so may lift.
	suspender = "directory"
	// fewLeavers accounts may always be suspended in one run, whatever the percentage allows.
	fewLeavers            = 3
	defaultSuspendPercent = 20
	listTimeout           = 10 * time.Minute
)

// Service runs synchronisations.
type Service struct {
	Changes     *change.Runner
	Authorities *authority.Set
	Log         *slog.Logger
}

// Syncable tells whether an authority is set up for synchronisation.
func Syncable(a *authority.Authority) bool {
	return a != nil && !a.Disabled && a.Sync.UsernameAttribute != ""
}

// Sync synchronises one authority and stores the report. A failure during the run is
// in Report.Problem; the error is for an unknown authority, or a report that cannot be
// stored.
func (s *Service) Sync(ctx context.Context, by audit.Actor, name string, dryRun bool) (Report, error) {
	upstream := s.Authorities.Named(name)
	if !Syncable(upstream) {
		return Report{}, fault.New(fault.NotFound, "no authority %.40q is set up for synchronisation", name)
	}
	r := &run{Service: s, upstream: upstream, by: by, present: map[int64]bool{}, barred: map[int64]string{}, listed: map[string]bool{}}
	r.report = Report{Authority: name, At: s.Changes.Now(), By: by.Name, DryRun: dryRun}
	if err := r.do(ctx); err != nil {
		r.report.Problem = err.Error()
	}
	return r.report, save(ctx, s.Changes.DB, r.report)
}

// SyncDue runs the synchronisations whose time has come.
func (s *Service) SyncDue(ctx context.Context) error {
	var errs []error
	for _, a := range s.Authorities.All {
		if !Syncable(a) || a.Sync.Every == 0 {
			continue
		}
		last, err := lastRun(ctx, s.Changes.DB, a.Name)
		if err == nil && s.Changes.Now().Sub(last) >= a.Sync.Every.Std() {
			var report Report
			if report, err = s.Sync(ctx, audit.System, a.Name, false); report.Problem != "" {
				err = fmt.Errorf("synchronising %s: %s", a.Name, report.Problem)
			} else if report.Warning != "" {
				s.Log.Warn(report.Warning, "authority", a.Name)
			}
		}
		errs = append(errs, err)
	}
	return errors.Join(errs...)
}

type run struct {
	*Service
	upstream *authority.Authority
	by       audit.Actor
	report   Report
	listed   map[string]bool  // the subjects (lasting IDs) in the listing
	present  map[int64]bool   // accounts that are listed and may log in
	barred   map[int64]string // accounts that are listed as disabled or expired, with the reason
}

func (r *run) do(ctx context.Context) error {
	for _, name := range r.upstream.Sync.Zones {
		if _, err := zone.Get(ctx, r.Changes.DB, name); err != nil {
			return err
		}
	}
	// Read the accounts first, so that one created during the listing is not suspended as missing.
	known := map[string]*account.Account{}
	err := account.Each(ctx, r.Changes.DB, account.Filter{Authority: r.upstream.Name}, r.report.At, func(a *account.Account) error {
		known[username.Key(a.Name)] = a
		if subject := a.SubjectAt(a.Authority); subject != "" {
			known[subject] = a // no clash with names: only subjects contain a space
		}
		return nil
	})
	if err != nil {
		return err
	}
	listCtx, cancel := context.WithTimeout(ctx, listTimeout)
	defer cancel()
	people, err := r.upstream.Upstream.(authority.Lister).List(listCtx)
	if err != nil {
		return fmt.Errorf("the listing failed, so nothing was changed: %w", err)
	}
	if r.report.Listed = len(people); len(people) == 0 {
		return errors.New("the listing is empty, so nothing was changed")
	}
	for _, person := range people {
		r.listed[person.Subject] = true
	}
	for _, person := range people {
		a := cmp.Or(known[person.Subject], known[username.Key(person.Username)])
		if why := person.Barred(r.report.At); why != "" {
			if a != nil && !person.Contradicts(a) {
				r.barred[a.ID] = suspensions[why]
			}
		} else if err := r.update(ctx, person, a); err != nil {
			return err
		}
	}
	// Update in small batches, so that no login waits long for a locked account row.
	for ids := range slices.Chunk(slices.Sorted(maps.Keys(r.present)), 200) {
		if r.report.DryRun {
			break
		}
		if err := account.NoteVouched(ctx, r.Changes.DB, ids, r.upstream.Name, r.report.At); err != nil {
			return err
		}
	}
	if slices.ContainsFunc(people, func(e authority.Entry) bool { return e.Username == "" && e.Subject == "" }) {
		return fmt.Errorf("some entries show neither %s nor an identifier, so nobody was suspended", r.upstream.Sync.UsernameAttribute)
	}
	return r.suspendLeavers(ctx, known)
}

func (r *run) update(ctx context.Context, person authority.Entry, a *account.Account) error {
	person.Groups = r.upstream.Relevant(person.Groups)
	name, outcome := person.Username, &r.report.Added
	if a != nil {
		if person.Contradicts(a) {
			remedy := "relink the account"
			if r.listed[a.SubjectAt(a.Authority)] { // the owner is still listed; relinking would give their account away
				remedy = "rename the account of its former owner"
			}
			r.report.Skipped.add(name + ": the name has passed to another entry; " + remedy)
			return nil
		}
		// Only report a new name. Renaming would make a new iRODS user, without the old one's data.
		if now := person.NewName(a.Name); now != "" {
			r.report.Renamed.add(a.Name + ": now " + printable(now))
		}
		r.present[a.ID] = true
		name, outcome = a.Name, &r.report.Updated
		missing := slices.ContainsFunc(r.upstream.Sync.Zones, func(z string) bool { return !membership.Entered(a, z) })
		if a.SuspendedBy == suspender {
			outcome = &r.report.Resumed
		} else if !missing && membership.UpToDate(a, r.upstream, person.Identity) {
			return nil
		}
	} else if username.Check(name) != nil || r.Authorities.For(name) != r.upstream {
		r.report.Skipped.add(fmt.Sprintf("%.80q: not a name that iRODS can hold and this authority serves", name))
		return nil
	} else if !person.FoundAs(name) { // the account would claim the person's identity, but they could not log in to it
		r.report.Skipped.add(name + ": ldap.user_filter does not find this entry under that name; check sync.username_attribute")
		return nil
	}
	return r.apply(ctx, name, outcome, func(c *change.Change) error {
		activated := c.Account != nil && c.Account.ActivatedAt != nil
		if err := membership.Vouch(ctx, c, r.upstream, person.Identity); err != nil {
			return err
		}
		for _, z := range r.upstream.Sync.Zones {
			membership.Enter(c, z)
		}
		if c.Account.SuspendedBy == suspender {
			return membership.Resume(c, "")
		}
		if activated && !c.Changed() { // as when a rule names a zone that does not exist
			return errUnchanged
		}
		return nil
	})
}

// printable quotes a name that is not a valid user name, since a directory can hold any text.
func printable(name string) string {
	if username.Check(name) != nil {
		return fmt.Sprintf("%.80q", name)
	}
	return name
}

var suspensions = map[authority.Denial]string{authority.Disabled: "disabled in the directory", authority.Expired: "expired in the directory"}

func (r *run) suspendLeavers(ctx context.Context, known map[string]*account.Account) error {
	var leavers []string
	active := 0
	for key, a := range known {
		if key != username.Key(a.Name) || a.ActivatedAt == nil || a.SuspendedBy != "" {
			continue
		}
		if active++; !r.present[a.ID] {
			leavers = append(leavers, a.Name)
		}
	}
	// Refuse to suspend many at once: a directory may hide entries without an error, as
	// after a change to its access rules.
	percent := *cmp.Or(r.upstream.Sync.MaxSuspendPercent, new(defaultSuspendPercent))
	if len(leavers) > max(fewLeavers, active*percent/100) {
		return fmt.Errorf("%d of %d people are missing from the listing, disabled or expired, so nobody was suspended; if they did leave, raise sync.max_suspend_percent",
			len(leavers), active)
	}
	if err := r.warnOfLastAdmins(ctx, known, leavers); err != nil {
		return err
	}
	slices.Sort(leavers)
	for _, name := range leavers {
		err := r.apply(ctx, name, &r.report.Suspended, func(c *change.Change) error {
			if c.Account == nil || c.Account.ID != known[username.Key(name)].ID || c.Account.SuspendedBy != "" {
				return fault.New(fault.Conflict, "changed meanwhile")
			}
			membership.Suspend(c, "", suspender, cmp.Or(r.barred[c.Account.ID], "no longer in the directory"))
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// warnOfLastAdmins notes it if the run leaves the site without an administrator.
// They are suspended all the same: someone who has left must not keep that role.
func (r *run) warnOfLastAdmins(ctx context.Context, known map[string]*account.Account, leavers []string) error {
	var admins []int64
	for _, name := range leavers {
		if a := known[username.Key(name)]; a.SiteAdmin {
			admins = append(admins, a.ID)
		}
	}
	if len(admins) == 0 {
		return nil
	}
	others, err := account.OtherSiteAdmins(ctx, r.Changes.DB, admins...)
	if err == nil && !others {
		r.report.Warning = "this run leaves the site with no administrator; appoint one with rodsgate user grant-admin"
	}
	return err
}

var (
	errDryRun    = errors.New("dry run")
	errUnchanged = errors.New("nothing has changed")
)

// apply makes one change and lists the name in the report. A dry run makes the change
// too and rolls it back, so that it reports the same as a real run.
func (r *run) apply(ctx context.Context, name string, outcome *Names, work func(*change.Change) error) error {
	err := r.Changes.Do(ctx, r.by, name, func(c *change.Change) error {
		if err := work(c); err != nil || !r.report.DryRun {
			return err
		}
		return errDryRun
	})
	switch {
	case errors.Is(err, errUnchanged):
	case err == nil, errors.Is(err, errDryRun):
		outcome.add(name)
	case fault.KindOf(err) != 0:
		r.report.Skipped.add(name + ": " + err.Error())
	default:
		return err
	}
	return nil
}
