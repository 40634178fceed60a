package main

import (
	"errors"
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/service"
)

// projectCmd has a field for each of admin.ProjectActions; describeProjectActions holds the two together.
type projectCmd struct {
	List    projectListCmd    `cmd:"" help:"List projects."`
	Show    projectShowCmd    `cmd:"" help:"Show a project, its people, and what stands in their way."`
	History projectHistoryCmd `cmd:"" help:"Show what happened in a project."`
	Import  projectImportCmd  `cmd:"" help:"Invite everyone on a list to a project, or nobody if a line is wrong."`

	Create         projectActionCmd `cmd:""`
	Set            projectActionCmd `cmd:""`
	Close          projectActionCmd `cmd:""`
	AddManager     projectPeopleCmd `cmd:""`
	RemoveManager  projectPeopleCmd `cmd:""`
	Invite         projectPeopleCmd `cmd:""`
	Resend         projectPeopleCmd `cmd:""`
	Approve        projectPeopleCmd `cmd:""`
	Decline        projectPeopleCmd `cmd:""`
	SetEnd         projectPeopleCmd `cmd:""`
	Remove         projectPeopleCmd `cmd:""`
	Renew          projectPeopleCmd `cmd:""`
	DeclineRenewal projectPeopleCmd `cmd:""`
	Confirm        projectPeopleCmd `cmd:""`
	Link           projectActionCmd `cmd:""`
	WithdrawLink   projectActionCmd `cmd:""`
}

// projectActionCmd has the flags of all actions. The tag "field" names the detail that each gives.
type projectActionCmd struct {
	Name        string   `arg:"" help:"The project."`
	Zone        string   `field:"zone" help:"The zone."`
	Title       string   `field:"title" help:"What guests see in place of its name."`
	Groups      []string `field:"groups" name:"group" placeholder:"NAME" help:"An iRODS group for its members. May be repeated."`
	Managers    []string `field:"managers" name:"manager" placeholder:"USER" help:"Someone to look after its people. May be repeated."`
	Ends        string   `field:"ends" placeholder:"YYYY-MM-DD" help:"The last day (UTC), or never."`
	MaxStay     string   `field:"max_stay" placeholder:"DURATION" help:"How far ahead a member's last day may lie, such as 180d; or never."`
	Review      string   `field:"review" placeholder:"DURATION" help:"How often the managers confirm who still belongs, or never."`
	RequireTOTP *bool    `field:"require_totp" name:"require-totp" negatable:"" help:"Its groups take a second factor."`
	DisplayName string   `field:"display_name" help:"The person's full name."`
	Message     string   `field:"message" help:"A few personal words for the mail."`
	Leavers     []string `field:"remove" name:"remove" placeholder:"USER" help:"Someone who no longer belongs. May be repeated."`
	Seats       int      `field:"seats" placeholder:"N" help:"How many people can join by it."`
	Domains     []string `field:"domains" name:"domain" placeholder:"DOMAIN" help:"Only addresses at or below this. May be repeated."`
	Approval    bool     `field:"approval" help:"A manager must approve each."`
	Link        int64    `field:"link" placeholder:"ID" help:"The link, as project show numbers it."`
	Yes         bool     `field:"share_groups" help:"Do not ask, even in a terminal. It also confirms a group that another project has."`
}

type projectPeopleCmd struct {
	projectActionCmd
	Users []string `arg:"" name:"user" help:"The user name or the address. Most actions take several."`
}

// describeProjectActions gives each action's command its summary, and only its own flags.
func describeProjectActions(k *kong.Kong) error {
	for _, action := range admin.ProjectActions {
		node := childNode(childNode(k.Model.Node, "project"), action.Name)
		if node == nil {
			return fmt.Errorf("the action %s in a project has no command", action.Name)
		}
		node.Help = action.Summary
		node.Flags = slices.DeleteFunc(node.Flags, func(f *kong.Flag) bool {
			asks := f.Name == "yes" && action.Name == "close"
			return !asks && !slices.Contains(action.Fields, f.Tag.Get("field"))
		})
	}
	return nil
}

func childNode(parent *kong.Node, name string) *kong.Node {
	if i := slices.IndexFunc(parent.Children, func(n *kong.Node) bool { return n.Name == name }); i >= 0 {
		return parent.Children[i]
	}
	return nil
}

// values returns the flags that were given, of those that an action takes.
func (c projectActionCmd) values(action admin.ProjectAction) admin.Values {
	values := admin.Values{}
	for field, value := range reflect.ValueOf(c).Fields() {
		name := field.Tag.Get("field")
		if value.IsZero() || !slices.Contains(action.Fields, name) {
			continue
		}
		values[name] = []string{fmt.Sprint(reflect.Indirect(value))}
		if list, isList := value.Interface().([]string); isList {
			values[name] = list
		}
	}
	return values
}

func (c projectPeopleCmd) Run(r *run, parsed *kong.Context) error { return c.act(r, parsed, c.Users) }

func (c projectActionCmd) Run(r *run, parsed *kong.Context) error { return c.act(r, parsed, nil) }

func (c projectActionCmd) act(r *run, parsed *kong.Context, users []string) error {
	action, err := admin.LookupProjectAction(parsed.Selected().Name)
	if err != nil {
		return err
	}
	values := c.values(action)
	values["users"] = users
	return r.with(func(s *service.Service, caller admin.Caller) error {
		if action.Name == "close" && !c.Yes && inTerminal() {
			fmt.Fprintf(os.Stderr, "This ends everyone's access by the project %s. It cannot be undone.\n", printable(c.Name))
			if err := r.ask(); err != nil {
				return err
			}
		}
		done, err := c.do(r, caller, action, values)
		if err != nil {
			return err
		}
		return r.printProjectDone(action, c.Name, done)
	})
}

// do asks in a terminal before a group is shared with another project.
func (c projectActionCmd) do(r *run, caller admin.Caller, action admin.ProjectAction, values admin.Values) (admin.ProjectDone, error) {
	done, err := r.service.Admin.DoInProject(r.ctx, caller, c.Name, action.Name, values)
	if !errors.Is(err, admin.ErrSharedGroup) {
		return done, err
	}
	warning, _ := errors.AsType[*fault.Error](err)
	if !inTerminal() {
		return done, fmt.Errorf("%w, with --yes", warning)
	}
	fmt.Fprintf(os.Stderr, "Warning: %s.\n", warning)
	if err := r.ask(); err != nil {
		return done, err
	}
	values["share_groups"] = []string{"true"}
	return r.service.Admin.DoInProject(r.ctx, caller, c.Name, action.Name, values)
}

func (r *run) printProjectDone(action admin.ProjectAction, name string, done admin.ProjectDone) error {
	if l := done.Link; l != nil { // alone on standard output, so that a script can take it
		return r.result(true, l, func(t *text) {
			fmt.Fprintf(os.Stderr, "Link %d has %d seats, and works until %s. The project's page shows it as a QR code.\n",
				l.ID, l.Seats, lastDay(&l.EndsAt))
			t.line("%s", l.URL)
		})
	}
	outcome := "Done."
	switch {
	case !done.Changed:
		outcome = unchanged
	case action.Name == "create":
		outcome = fmt.Sprintf("Done. Its managers get a mail. Its page is %s/projects/%s.", r.service.Config.Web.PublicURL, name)
	}
	return r.done(done.Changed, "%s", strings.Join(append([]string{outcome}, done.Notes...), " "))
}
