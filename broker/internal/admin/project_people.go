package admin

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
	"github.com/rodsgate/rodsgate/broker/internal/source"
	"github.com/rodsgate/rodsgate/broker/internal/source/list"
	"github.com/rodsgate/rodsgate/broker/internal/source/roster"
)

type peopleInput struct {
	Users []string `field:"users"`
}

type projectInviteInput struct {
	Users       []string           `field:"users"`
	Ends        membership.LastDay `field:"ends"`
	DisplayName string             `field:"display_name"`
	Message     string             `field:"message"`
}

type projectResendInput struct {
	Users   []string `field:"users"`
	Message string   `field:"message"`
}

type projectEndInput struct {
	Users []string           `field:"users"`
	Ends  membership.LastDay `field:"ends"`
}

type reviewInput struct {
	Users  []string `field:"users"`
	Remove []string `field:"remove"`
}

// personWork is what an action does to one person. p is the project as it is within the change.
type personWork func(c *change.Change, p *project.Project) error

// forEach changes each of some people. If it is refused for all of them, the first
// refusal is the error. Otherwise the others go ahead, and the notes name those left out.
func (j *projectJob) forEach(ctx context.Context, users []string, work personWork) error {
	tasks, err := j.tasks(ctx, users, work)
	if err != nil {
		return err
	}
	results, err := j.Changes.Many(ctx, j.caller.Actor, tasks)
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(results, func(r change.Result) bool { return r.Fault == nil }) {
		return results[0].Fault
	}
	for _, result := range results {
		j.done.Changed = j.done.Changed || result.Changed
		j.done.Notes = append(j.done.Notes, result.Notes...)
		if result.Fault != nil {
			j.note("Left out: %s.", strings.TrimSuffix(result.Fault.Error(), "."))
		}
	}
	return nil
}

func (j *projectJob) tasks(ctx context.Context, users []string, work personWork) ([]change.Task, error) {
	names := make([]string, len(users))
	for i, user := range users {
		names[i] = username.For(strings.TrimSpace(user)) // so that a manager can always give the address
	}
	typed, err := selected(names)
	if err != nil {
		return nil, err
	}
	within := func(c *change.Change) error {
		p, err := c.Project(ctx, j.name)
		if err != nil {
			return err
		}
		return work(c, p)
	}
	var tasks []change.Task
	for _, key := range slices.Sorted(maps.Keys(typed)) {
		tasks = append(tasks, change.Task{Name: typed[key], Work: within})
	}
	return tasks, nil
}

func inviteToProject(ctx context.Context, j *projectJob, in projectInviteInput) error {
	if len(in.Users) != 1 {
		return fault.New(fault.Invalid, "name one person to invite; a list takes many")
	}
	inv := membership.Invitation{LastDay: in.Ends, Greeting: membership.Greeting{Message: in.Message}}
	inv.DisplayName = in.DisplayName
	if address := strings.TrimSpace(in.Users[0]); username.For(address) != address {
		inv.Email = address
	}
	return j.forEach(ctx, in.Users, func(c *change.Change, p *project.Project) error {
		_, err := j.inviteOne(ctx, c, p, inv)
		return err
	})
}

// inviteOne lets only the administrators who could invite a service account to the zone add one.
func (j *projectJob) inviteOne(ctx context.Context, c *change.Change, p *project.Project, inv membership.Invitation) (bool, error) {
	mayAddService := j.governs() && j.caller.mayInvite(c.Account) == nil
	if !mayAddService {
		if err := j.Memberships.CheckName(c.Name, inv.Invitee, p.Zone); err != nil {
			return false, err
		}
	}
	return j.Memberships.InviteToProject(ctx, c, p, inv)
}

// InviteListToProject invites everyone on a list to a project, or nobody: its error names each bad line.
func (s *Service) InviteListToProject(
	ctx context.Context, caller Caller, name string, file []byte, o roster.Options, how ListRun,
) (*Invitations, error) {
	p, err := s.ownProject(ctx, caller, name)
	if err != nil {
		return nil, err
	}
	if err := p.CheckOpen(s.Changes.Now()); err != nil {
		return nil, err
	}
	people, err := roster.Read(file, o)
	if err != nil {
		return nil, err
	}
	j := &projectJob{Service: s, caller: caller, name: name, project: p}
	run := source.Run{Changes: s.Changes, By: caller.Actor, DryRun: how.DryRun, Progress: how.Progress}
	return list.Apply(ctx, run, people, func(c *change.Change, row *list.Invited) error { return j.inviteRow(ctx, c, row, how) })
}

func (j *projectJob) inviteRow(ctx context.Context, c *change.Change, row *list.Invited, how ListRun) error {
	p, err := c.Project(ctx, j.name)
	if err != nil {
		return err
	}
	for _, group := range row.Groups {
		if !slices.Contains(p.Groups, group) {
			return fault.New(fault.Invalid, "the project has no group %.80q; its members get all of its groups, and no other", group)
		}
	}
	row.Groups = p.Groups
	inv := membership.Invitation{Invitee: membership.Invitee{DisplayName: row.Name, Email: row.Email}, LastDay: list.LastDay(row.Person)}
	if how.IfNeeded && !inv.LastDay.Named && hasEndedIn(c, p) {
		row.Outcome = "expired"
		return nil
	}
	isNew, err := j.inviteOne(ctx, c, p, inv)
	row.Outcome = "member"
	if isNew {
		row.Outcome = "invited"
	}
	return err
}

func hasEndedIn(c *change.Change, p *project.Project) bool {
	if c.Account == nil {
		return false
	}
	grants := c.Account.Grants.Of(p.Name)
	return len(grants.Lapsed(c.Now)) > 0 && !grants.Open(c.Now)
}

func resendInProject(ctx context.Context, j *projectJob, in projectResendInput) error {
	return j.forEach(ctx, in.Users, func(c *change.Change, p *project.Project) error {
		return j.Memberships.ResendInProject(ctx, c, p, in.Message)
	})
}

func approveInProject(ctx context.Context, j *projectJob, in peopleInput) error {
	return j.forEach(ctx, in.Users, func(c *change.Change, p *project.Project) error { return j.Memberships.ApproveInProject(ctx, c, p) })
}

func declineInProject(ctx context.Context, j *projectJob, in peopleInput) error {
	return j.forEach(ctx, in.Users, func(c *change.Change, p *project.Project) error { return membership.DeclineInProject(ctx, c, p) })
}

func setEndInProject(ctx context.Context, j *projectJob, in projectEndInput) error {
	if !in.Ends.Named {
		return fault.New(fault.Invalid, "name the last day, or never")
	}
	return j.forEach(ctx, in.Users, func(c *change.Change, p *project.Project) error {
		return membership.SetEndInProject(c, p, in.Ends.End)
	})
}

func removeFromProject(ctx context.Context, j *projectJob, in peopleInput) error {
	return j.forEach(ctx, in.Users, func(c *change.Change, p *project.Project) error { return membership.RemoveFromProject(ctx, c, p) })
}

func renewInProject(ctx context.Context, j *projectJob, in peopleInput) error {
	return j.forEach(ctx, in.Users, func(c *change.Change, p *project.Project) error { return membership.RenewInProject(ctx, c, p, true) })
}

func declineRenewalInProject(ctx context.Context, j *projectJob, in peopleInput) error {
	return j.forEach(ctx, in.Users, func(c *change.Change, p *project.Project) error { return membership.RenewInProject(ctx, c, p, false) })
}

func confirmInProject(ctx context.Context, j *projectJob, in reviewInput) error {
	err := j.forEach(ctx, slices.Concat(in.Users, in.Remove), func(c *change.Change, p *project.Project) error {
		leaves := slices.ContainsFunc(in.Remove, func(name string) bool { return username.Key(username.For(name)) == username.Key(c.Name) })
		if leaves {
			return membership.RemoveFromProject(ctx, c, p)
		}
		return membership.ConfirmInProject(c, p)
	})
	if err != nil {
		return err
	}
	return j.Oversight.Review(ctx, j.name)
}

func addManagers(ctx context.Context, j *projectJob, in peopleInput) error {
	return j.forEach(ctx, in.Users, func(c *change.Change, p *project.Project) error { return j.addManager(ctx, c, p) })
}

// addManager takes a name that is no address only from someone who may know that it has an account.
func (j *projectJob) addManager(ctx context.Context, c *change.Change, p *project.Project) error {
	if !j.caller.sees(c.Account) {
		if err := j.Memberships.CheckName(c.Name, membership.Invitee{AnyName: true}, ""); err != nil {
			return fault.New(fault.Invalid, "the manager %.80s cannot be invited: %v", c.Name, err)
		}
	}
	return j.Memberships.AddManager(ctx, c, p)
}

// removeManagers lets only an administrator leave a project without one.
func removeManagers(ctx context.Context, j *projectJob, in peopleInput) error {
	if len(in.Users) != 1 {
		return fault.New(fault.Invalid, "name one manager")
	}
	return j.forEach(ctx, in.Users, func(c *change.Change, p *project.Project) error {
		if _, err := project.Get(ctx, c.Tx, p.Name, project.ForState); err != nil {
			return err
		}
		if err := membership.RemoveManager(ctx, c, p); err != nil {
			return err
		}
		last, err := isLastManager(ctx, c, p)
		if err != nil || !last {
			return err
		}
		if !j.governs() {
			return fault.New(fault.Conflict, "%s is the last manager of %s; name another first", c.Name, p.Name)
		}
		c.Note("The project %s has no manager now.", p.Name)
		return nil
	})
}

func isLastManager(ctx context.Context, c *change.Change, p *project.Project) (bool, error) {
	if p.ClosedAt != nil {
		return false, nil
	}
	managers, err := membership.ActiveManagers(ctx, c.Tx, p)
	return !slices.ContainsFunc(managers, func(a account.Account) bool { return a.ID != c.Account.ID }), err
}

// noteOrphans says which projects an action on an account has left without a manager.
func (j *job) noteOrphans(ctx context.Context) error {
	if j.Account == nil || !j.erased && !j.Account.Suspended() {
		return nil
	}
	managed, err := project.Named(ctx, j.Tx, j.Account.Manages)
	if err != nil {
		return err
	}
	for _, p := range managed {
		last, err := isLastManager(ctx, j.Change, &p)
		if err != nil {
			return err
		}
		barred := j.erased || j.Account.SuspendedIn(p.Zone)
		if last && barred && j.caller.Administers(p.Zone) {
			j.Note("The project %s has no manager now.", p.Name)
		}
	}
	return nil
}
