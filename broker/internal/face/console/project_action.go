package console

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
	"github.com/rodsgate/rodsgate/broker/internal/source/roster"
)

func (c *Console) newProjectForm(v *visit) error {
	if !v.Fresh {
		return v.SignInAgain()
	}
	return c.newProjectPage(v, nil)
}

func (c *Console) newProjectPage(v *visit, mistake error) error {
	action, err := admin.LookupProjectAction("create")
	if err != nil {
		return err
	}
	d := data{"Action": action, "Home": "/projects", "Shared": errors.Is(mistake, admin.ErrSharedGroup)}
	return c.show(v, mistake, "project-action", d)
}

func (c *Console) createProject(v *visit) error {
	action, err := admin.LookupProjectAction("create")
	if err != nil {
		return err
	}
	if !v.Fresh {
		return v.SignInAgain()
	}
	name := strings.TrimSpace(v.Field("project"))
	done, err := c.Admin.DoInProject(v.Ctx, v.caller, name, action.Name, projectValues(v, action))
	if err != nil {
		return c.newProjectPage(v, err)
	}
	return finish(v, admin.Done{Changed: done.Changed, Notes: done.Notes}, projectPath(name))
}

func (c *Console) projectActionForm(v *visit) error {
	action, err := admin.LookupProjectAction(v.Param("action"))
	if err != nil {
		return err
	}
	if action.Grave && !v.Fresh {
		return v.SignInAgain()
	}
	return c.projectActionPage(v, action, v.QueryParams()["users"], nil)
}

func (c *Console) projectActionPage(v *visit, action admin.ProjectAction, users []string, mistake error) error {
	details, d, err := c.inProject(v, briefly)
	if err != nil {
		return err
	}
	if v.Request().Method != http.MethodPost && action.Name == "set" {
		v.Request().PostForm = presentPolicy(details.Project)
	}
	d["Action"], d["Users"], d["Shared"] = action, users, errors.Is(mistake, admin.ErrSharedGroup)
	if kind := fault.KindOf(mistake); kind == fault.NotFound || kind == fault.Forbidden { // of a name or a value in the form
		mistake = fault.New(fault.Invalid, "%s", mistake)
	}
	return c.show(v, mistake, "project-action", d)
}

func presentPolicy(p admin.Project) url.Values {
	present := url.Values{"title": {p.Title}, "groups": {strings.Join(p.Groups, ", ")}}
	present.Set("max_stay", strings.TrimSuffix(p.MaxStay, "none"))
	present.Set("review", strings.TrimSuffix(p.Review, "none"))
	if p.EndsAt != nil {
		present.Set("ends", grant.Day(p.EndsAt))
	}
	if p.RequireTOTP {
		present.Set("require_totp", "true")
	}
	return present
}

// projectValues returns the action's fields as the form has them.
func projectValues(v *visit, action admin.ProjectAction) admin.Values {
	values, form := admin.Values{}, v.Request().PostForm
	for _, name := range action.Fields {
		values[name] = form[name]
		if admin.KindOfField(name) == admin.ListField && name != "users" {
			values[name] = roster.Groups(strings.Join(form[name], ","))
		}
	}
	for _, name := range []string{"max_stay", "review"} {
		if _, err := strconv.Atoi(strings.TrimSpace(values.Get(name))); err == nil { // a bare number is days
			values[name] = []string{strings.TrimSpace(values.Get(name)) + "d"}
		}
	}
	switch action.Name {
	case "set": // a field that was emptied, or a box that was unticked, takes that part of the policy away
		for name, none := range map[string]string{"ends": "never", "max_stay": "never", "review": "never", "require_totp": "false"} {
			if form.Has("whole_policy") && strings.TrimSpace(values.Get(name)) == "" {
				values[name] = []string{none}
			}
		}
	case "set-end":
		values["ends"] = []string{cmp.Or(values.Get("ends"), "never")}
	case "confirm":
		addAnswers(values, form)
	}
	return values
}

// addAnswers reads a review's form, which has a choice for each person.
func addAnswers(values admin.Values, form url.Values) {
	for field, answer := range form {
		name, isAnswer := strings.CutPrefix(field, "answer:")
		if isAnswer && answer[0] == "keep" {
			values["users"] = append(values["users"], name)
		}
		if isAnswer && answer[0] == "remove" {
			values["remove"] = append(values["remove"], name)
		}
	}
}

func (c *Console) actInProject(v *visit) error {
	action, err := admin.LookupProjectAction(v.Param("action"))
	if err != nil {
		return err
	}
	if action.Grave && !v.Fresh {
		return v.SignInAgain()
	}
	values, home := projectValues(v, action), projectPath(projectName(v))
	done, err := c.Admin.DoInProject(v.Ctx, v.caller, projectName(v), action.Name, values)
	if err != nil {
		return c.projectActionPage(v, action, slices.Concat(values["users"]), err)
	}
	if done.Link != nil {
		return v.SeeOther(fmt.Sprint(home, "/links/", done.Link.ID))
	}
	steppedDown := action.Name == "remove-manager" && username.Key(values.Get("users")) == username.Key(v.caller.Name)
	if steppedDown {
		home = "/account"
	}
	return finish(v, admin.Done{Changed: done.Changed, Notes: done.Notes}, home)
}
