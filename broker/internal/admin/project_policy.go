package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

// Span is a duration as someone gives it. Its zero value names none; "never" or "0" asks for none.
type Span struct {
	Named bool
	time.Duration
}

// UnmarshalText reads a duration of at least a day.
func (s *Span) UnmarshalText(text []byte) error {
	*s = Span{Named: true}
	if slices.Contains([]string{"never", "none", "0"}, string(text)) {
		return nil
	}
	var span tomlfile.Duration
	if span.UnmarshalText(text) != nil || span.Std() < tomlfile.Day && span != 0 {
		return fault.New(fault.Invalid, "%.40q is not a span of a day or more; write it like 180d, or never", text)
	}
	s.Duration = span.Std()
	return nil
}

// Switch is a yes or a no as someone gives it. Its zero value gives neither.
type Switch struct{ Named, On bool }

// UnmarshalText reads true or false.
func (s *Switch) UnmarshalText(text []byte) error {
	on, err := strconv.ParseBool(string(text))
	if err != nil {
		return fault.New(fault.Invalid, "%.40q is neither true nor false", text)
	}
	*s = Switch{true, on}
	return nil
}

type policyInput struct {
	Title       string             `field:"title"`
	Groups      []string           `field:"groups"`
	Managers    []string           `field:"managers"`
	Ends        membership.LastDay `field:"ends"`
	MaxStay     Span               `field:"max_stay"`
	Review      Span               `field:"review"`
	RequireTOTP Switch             `field:"require_totp"`
	// ShareGroups confirms a group that another project has.
	ShareGroups Switch `field:"share_groups"`
}

type newProjectInput struct {
	Zone string `field:"zone"`
	policyInput
}

// ErrSharedGroup is the warning that ShareGroups confirms.
var ErrSharedGroup = errors.New("a group that another project has")

func createProject(ctx context.Context, j *projectJob, in newProjectInput) error {
	if in.Zone == "" {
		return fault.New(fault.Invalid, "a project needs a zone")
	}
	if err := j.caller.mustGovern(in.Zone); err != nil {
		return err
	}
	if err := project.CheckName(j.name); err != nil {
		return err
	}
	if len(in.Managers) == 0 {
		return fault.New(fault.Invalid, "a project needs a manager")
	}
	return pgx.BeginFunc(ctx, j.Changes.DB, func(tx pgx.Tx) error {
		z, err := zone.Get(ctx, tx, in.Zone)
		if err != nil {
			return err
		}
		if err := project.Create(ctx, tx, j.name, z, j.Changes.Now()); err != nil {
			return err
		}
		return j.editPolicy(ctx, tx, in.policyInput, "create-project")
	})
}

func setProject(ctx context.Context, j *projectJob, in policyInput) error {
	err := pgx.BeginFunc(ctx, j.Changes.DB, func(tx pgx.Tx) error { return j.editPolicy(ctx, tx, in, "set-project") })
	if err != nil || !j.done.Changed {
		return err
	}
	return j.Oversight.ApplyPolicy(ctx, j.caller.Actor, j.name)
}

// editPolicy changes a project and adds managers to it, all or nothing.
func (j *projectJob) editPolicy(ctx context.Context, tx pgx.Tx, in policyInput, action string) (err error) {
	// The managers come first, since every other change takes an account before its projects.
	j.project, err = project.Get(ctx, tx, j.name, project.Unheld)
	if err != nil {
		return err
	}
	if err := j.addAllManagers(ctx, tx, in.Managers); err != nil {
		return err
	}
	before, err := project.Get(ctx, tx, j.name, project.ForPolicy)
	if err != nil {
		return err
	}
	p, err := in.appliedTo(*before, j.Changes.Now())
	if err != nil {
		return err
	}
	if describePolicy(p) == describePolicy(before) && action != "create-project" {
		return nil
	}
	if widens(before, p) && !j.governs() {
		return fault.New(fault.Forbidden, "a manager can change neither the groups nor widen the policy; ask the help desk")
	}
	if err := j.checkShared(ctx, tx, before, p, in.ShareGroups.On); err != nil {
		return err
	}
	p.Revision++
	if err := project.Save(ctx, tx, p); err != nil {
		return err
	}
	return j.record(ctx, tx, p, action, describePolicy(p))
}

func (j *projectJob) addAllManagers(ctx context.Context, tx pgx.Tx, names []string) error {
	if len(names) > maxManagers {
		return fault.New(fault.Invalid, "name %d managers at most", maxManagers)
	}
	for _, name := range slices.Sorted(slices.Values(names)) {
		err := j.Changes.Within(ctx, tx, j.caller.Actor, strings.TrimSpace(name), func(c *change.Change) error {
			err := j.addManager(ctx, c, j.project)
			j.done.Changed = j.done.Changed || c.Changed()
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

const maxManagers = 20

func (in policyInput) appliedTo(p project.Project, now time.Time) (*project.Project, error) {
	p.Title = cmp.Or(in.Title, p.Title)
	if len(in.Groups) > 0 {
		groups, err := membership.CheckGroups(in.Groups)
		if err != nil {
			return nil, err
		}
		p.Groups = groups
	}
	if in.Ends.Named && !grant.SameEnd(in.Ends.End, p.EndsAt) {
		if in.Ends.Passed(now) {
			return nil, fault.New(fault.Invalid, "the project's last day has passed; to end it now, close it")
		}
		p.EndsAt = in.Ends.End
	}
	if in.MaxStay.Named {
		p.MaxStaySeconds = int64(in.MaxStay.Seconds())
	}
	if in.Review.Named {
		p.ReviewSeconds = int64(in.Review.Seconds())
	}
	if p.ReviewSeconds == 0 {
		p.ReviewSince, p.ReviewAskedAt, p.ReviewAsks = nil, nil, 0
	}
	if in.RequireTOTP.Named {
		p.RequireTOTP = in.RequireTOTP.On
	}
	return &p, nil
}

func widens(before, p *project.Project) bool {
	longer := func(old, now int64) bool { return old != 0 && (now == 0 || now > old) }
	switch {
	case !slices.Equal(before.Groups, p.Groups), grant.Later(p.EndsAt, before.EndsAt):
		return true
	case longer(before.MaxStaySeconds, p.MaxStaySeconds), longer(before.ReviewSeconds, p.ReviewSeconds):
		return true
	}
	return before.RequireTOTP && !p.RequireTOTP
}

// checkShared warns of a new group that another project has: each project's people could get round the other's policy.
func (j *projectJob) checkShared(ctx context.Context, tx pgx.Tx, before, p *project.Project, confirmed bool) error {
	added := slices.DeleteFunc(slices.Clone(p.Groups), func(group string) bool { return slices.Contains(before.Groups, group) })
	others, err := project.WithGroups(ctx, tx, p.Zone, added)
	if err != nil || len(others) == 0 {
		return err
	}
	shared := slices.DeleteFunc(added, func(group string) bool { return !slices.Contains(others[0].Groups, group) })
	warning := fmt.Sprintf("the project %s has %s too, so the people of each would get round the other's policy",
		others[0].Name, strings.Join(shared, ", "))
	if !confirmed {
		return errors.Join(fault.New(fault.Conflict, "%s; confirm it if that is meant", warning), ErrSharedGroup)
	}
	j.note("Warning: %s.", warning)
	return nil
}

func describePolicy(p *project.Project) string {
	return fmt.Sprintf("%s, “%s”; groups: %s; last day: %s; longest stay: %s; review: %s; second factor required: %t",
		p.Name, p.Title, cmp.Or(strings.Join(p.Groups, ", "), "none"), grant.Day(p.EndsAt),
		spanText(p.MaxStay()), spanText(p.Review()), p.RequireTOTP)
}

// spanText writes a span as Span reads it.
func spanText(d time.Duration) string {
	switch {
	case d == 0:
		return "none"
	case d%tomlfile.Day == 0:
		return fmt.Sprintf("%dd", d/tomlfile.Day)
	}
	return d.String()
}

func closeProject(ctx context.Context, j *projectJob, _ struct{}) error {
	err := pgx.BeginFunc(ctx, j.Changes.DB, func(tx pgx.Tx) error {
		p, err := project.Get(ctx, tx, j.name, project.ForPolicy)
		if err != nil || p.ClosedAt != nil {
			return err
		}
		p.ClosedAt = new(j.Changes.Now())
		p.Revision++
		if err := project.Save(ctx, tx, p); err != nil {
			return err
		}
		return j.record(ctx, tx, p, "close-project", p.Name)
	})
	if err != nil {
		return err
	}
	return j.Oversight.ApplyPolicy(ctx, j.caller.Actor, j.name)
}
