package admin

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
)

// ProjectAction is one thing that can be done in a project.
type ProjectAction struct {
	Name, Title, Summary string
	// Fields are the names of its details. "users" names the people that it is for.
	Fields []string
	// Grave actions take a recent sign-in on the pages.
	Grave bool

	forAdministrators bool // and not for managers
	run               func(context.Context, *projectJob, Values) error
}

// inProject makes an action of a function that takes its details as a type of its own.
func inProject[T any](a ProjectAction, run func(context.Context, *projectJob, T) error) ProjectAction {
	a.Fields = fieldsOf[T]()
	a.run = func(ctx context.Context, j *projectJob, values Values) error {
		in, err := decode[T](values)
		if err != nil {
			return err
		}
		return run(ctx, j, in)
	}
	return a
}

// ProjectActions is every action in a project. The commands, the API's routes and the pages' forms all call these.
var ProjectActions = []ProjectAction{
	inProject(ProjectAction{Name: "create", Title: "Create project", Grave: true, forAdministrators: true,
		Summary: "Make a project: some iRODS groups in a zone, and the managers who look after its people."}, createProject),
	inProject(ProjectAction{Name: "set", Title: "Save", Grave: true,
		Summary: "Change a project's title, groups or policy. A manager can only narrow the policy."}, setProject),
	inProject(ProjectAction{Name: "close", Title: "Close project", Grave: true, forAdministrators: true,
		Summary: "End everyone's access by this project, for good. The record of who had access stays."}, closeProject),
	inProject(ProjectAction{Name: "add-manager", Title: "Add manager", Grave: true,
		Summary: "Let someone look after the project's people. Someone without an account is invited."}, addManagers),
	inProject(ProjectAction{Name: "remove-manager", Title: "Remove manager", Grave: true,
		Summary: "Take a manager's role away."}, removeManagers),
	inProject(ProjectAction{Name: "invite", Title: "Invite", Summary: "Invite someone to the project."}, inviteToProject),
	inProject(ProjectAction{Name: "resend", Title: "Resend", Summary: "Mail a member their invitation again."}, resendInProject),
	inProject(ProjectAction{Name: "approve", Title: "Approve", Summary: "Grant a request to join."}, approveInProject),
	inProject(ProjectAction{Name: "decline", Title: "Decline", Summary: "Turn down a request to join."}, declineInProject),
	inProject(ProjectAction{Name: "set-end", Title: "Set last day",
		Summary: "Set a member's last day. A later one renews access that has ended."}, setEndInProject),
	inProject(ProjectAction{Name: "remove", Title: "Remove",
		Summary: "Take someone out of the project. Their other access stays."}, removeFromProject),
	inProject(ProjectAction{Name: "renew", Title: "Grant more time", Summary: "Grant a member's request for more time."}, renewInProject),
	inProject(ProjectAction{Name: "decline-renewal", Title: "Decline more time",
		Summary: "Turn down a member's request for more time."}, declineRenewalInProject),
	inProject(ProjectAction{Name: "confirm", Title: "Save answers",
		Summary: "Answer a review: confirm that members still belong, and remove those who do not."}, confirmInProject),
	inProject(ProjectAction{Name: "link", Title: "Make a join link", Grave: true,
		Summary: "Make an address at which people can join by themselves."}, makeLink),
	inProject(ProjectAction{Name: "withdraw-link", Title: "Withdraw",
		Summary: "Withdraw a join link. Those who have joined stay."}, withdrawLink),
}

// LookupProjectAction returns an action by name.
func LookupProjectAction(name string) (ProjectAction, error) {
	i := slices.IndexFunc(ProjectActions, func(a ProjectAction) bool { return a.Name == name })
	if i < 0 {
		return ProjectAction{}, fault.New(fault.NotFound, "there is no action %.40q in a project", name)
	}
	return ProjectActions[i], nil
}

// ProjectDone is what an action in a project has to tell.
type ProjectDone struct {
	Changed bool          `json:"changed"`
	Notes   []string      `json:"notes"` // what was left undone, in sentences
	Link    *project.Link `json:"link,omitempty"`
}

// projectJob is such an action under way.
type projectJob struct {
	*Service
	caller  Caller
	name    string
	project *project.Project // as it was at the start; nil while it is being made
	done    ProjectDone
}

// DoInProject takes an action in a project, if the caller may.
func (s *Service) DoInProject(ctx context.Context, caller Caller, name, actionName string, values Values) (ProjectDone, error) {
	action, err := LookupProjectAction(actionName)
	if err != nil {
		return ProjectDone{}, err
	}
	j := &projectJob{Service: s, caller: caller, name: strings.TrimSpace(name), done: ProjectDone{Notes: []string{}}}
	if action.Name != "create" {
		j.project, err = s.ownProject(ctx, caller, j.name)
		if err != nil {
			return ProjectDone{}, err
		}
		if err := j.checkMay(action); err != nil {
			return ProjectDone{}, err
		}
	}
	values, err = values.tidy(action.Name, action.Fields)
	if err != nil {
		return ProjectDone{}, err
	}
	err = action.run(ctx, j, values)
	return j.done, err
}

func (j *projectJob) governs() bool { return j.caller.Administers(j.project.Zone) }

func (j *projectJob) checkMay(action ProjectAction) error {
	if action.forAdministrators && !j.governs() {
		return fault.New(fault.Forbidden, "this takes an administrator of the zone; ask the help desk")
	}
	if j.project.ClosedAt != nil && action.Name != "remove-manager" {
		return fault.Already("the project %s is closed", j.name)
	}
	return nil
}

// ownProject is the one gate to a project. To anyone but its managers and its zone's administrators, it does not exist.
func (s *Service) ownProject(ctx context.Context, caller Caller, name string) (*project.Project, error) {
	p, err := project.Get(ctx, s.Changes.DB, name, project.Unheld)
	if err != nil {
		return nil, err
	}
	if caller.Administers(p.Zone) {
		return p, nil
	}
	if !slices.Contains(caller.Projects, name) {
		return nil, project.NotFound(name)
	}
	manager, err := account.ByName(ctx, s.Changes.DB, caller.Name)
	if err != nil {
		return nil, err
	}
	if manager == nil || manager.SuspendedIn(p.Zone) {
		return nil, fault.New(fault.Forbidden, "you are suspended in this project's zone; ask the help desk")
	}
	return p, nil
}

// record writes a line of history about the project itself.
func (j *projectJob) record(ctx context.Context, tx pgx.Tx, p *project.Project, action, detail string) error {
	j.done.Changed = true
	return audit.Record(ctx, tx, audit.Event{
		At: j.Changes.Now(), Zone: p.Zone, Project: p.Name, Door: j.caller.Door, Actor: j.caller.Name, Action: action, Detail: detail,
	})
}

func (j *projectJob) note(format string, args ...any) {
	j.done.Notes = append(j.done.Notes, fmt.Sprintf(format, args...))
}
