package console

import (
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
	"github.com/rodsgate/rodsgate/broker/internal/source/roster"
)

func (c *Console) actionForm(v *visit) error {
	action, err := admin.Lookup(v.Param("action"))
	if err != nil {
		return err
	}
	if !v.Fresh && !action.WithinMembership(admin.Values{"zone": {v.QueryParam("zone")}}) {
		return v.SignInAgain()
	}
	return c.actionPage(v, action, nil)
}

func (c *Console) actionPage(v *visit, action admin.Action, mistake error) error {
	name, zone := v.QueryParam("user"), v.QueryParam("zone")
	sent := v.Request().Method == http.MethodPost
	if sent {
		name, zone = v.Field("user"), v.Field("zone")
	}
	last, err := c.Admin.LeavesNoAdmin(v.Ctx, v.caller, action, name, zone)
	if err != nil {
		return err
	}
	d := data{"Action": action, "LastAdmin": last}
	user, err := c.Admin.Show(v.Ctx, v.caller, v.QueryParam("user"))
	if fault.KindOf(err) == fault.NotFound {
		return c.show(v, mistake, "admin-action", d)
	}
	if err != nil {
		return err
	}
	d["Target"] = user
	present := describeTarget(d, action, user, zone)
	describeGrant(d, user, v.QueryParam("grant"), present)
	if !sent { // as if they were posted, so that a site's own templates show them too
		v.Request().PostForm = present
	}
	return c.show(v, mistake, "admin-action", d)
}

// describeTarget adds the membership that the action is for to d, and returns its values for the form.
func describeTarget(d data, action admin.Action, user admin.Details, zone string) url.Values {
	onMembership := action.NeedsZone() && action.Name != "invite"
	if zone == "" && onMembership && len(user.Memberships) > 0 {
		zone = user.Memberships[0].Zone
	}
	present := url.Values{"zone": {zone}, "new_name": {user.Name}}
	for _, m := range user.Memberships {
		if m.Zone != zone {
			continue
		}
		d["Membership"] = m
		present.Set("groups", strings.Join(m.Groups, ", "))
		if m.EndsAt != nil {
			present.Set("ends", m.EndsAt.UTC().Format(time.DateOnly))
		}
	}
	return present
}

// describeGrant adds the grant that the action is for to d, if it is for one.
func describeGrant(d data, user admin.Details, id string, present url.Values) {
	for _, g := range user.Grants {
		if strconv.FormatInt(g.ID, 10) != id {
			continue
		}
		d["Grant"] = g
		present.Del("ends")
		if g.EndsAt != nil {
			present.Set("ends", grant.Day(g.EndsAt))
		}
	}
}

// postedValues returns the fields of a form that some action knows.
func postedValues(v *visit) admin.Values {
	values := admin.Values{}
	for name := range v.Request().PostForm {
		if admin.KindOfField(name) != admin.NoField {
			values[name] = []string{strings.TrimSpace(v.Field(name))}
		}
	}
	values["groups"] = roster.Groups(v.Field("groups"))
	return values
}

func (c *Console) act(v *visit) error {
	action, err := admin.Lookup(v.Param("action"))
	if err != nil {
		return err
	}
	r := admin.Request{
		Action: action.Name, User: strings.TrimSpace(v.Field("user")), Values: postedValues(v), LastAdmin: v.Field("last_admin") != "",
		New: v.QueryParam("user") == "",
	}
	if slices.Contains(action.Fields, "grant") { // from the address, so that a site's own template cannot lose it
		r.Values["grant"] = []string{v.QueryParam("grant")}
	}
	if action.Name == "set-end" && r.Values.Get("ends") == "" { // a date input cannot hold "never"
		r.Values["ends"] = []string{"never"}
	}
	if !v.Fresh && !action.WithinMembership(r.Values) {
		return v.SignInAgain()
	}
	sameName := r.User != "" && r.Values.Get("new_name") == r.User
	if sameName && r.Values.Get("email") == "" { // the form was sent unchanged; that would only end their logins
		return c.actionPage(v, action, fault.New(fault.Invalid, "this is their present user name"))
	}
	if action.Name == "merge" && v.Field("previewed") == "" {
		return c.previewMerge(v, action, r)
	}
	done, err := c.Admin.Do(v.Ctx, v.caller, r)
	if err != nil {
		return c.actionPage(v, action, err)
	}
	return c.afterAction(v, done)
}

func (c *Console) afterAction(v *visit, done admin.Done) error {
	if done.Token != nil {
		return c.show(v, nil, "admin-token", data{"Made": done.Token, "Name": done.Name})
	}
	if done.LastAdmin {
		const remedy = "To appoint one, run this on the broker's machine: rodsgate user grant-admin NAME"
		return v.Tell("The site has no administrator", remedy, "/", "Go to the start page")
	}
	next := userPath(done.Name)
	if _, err := c.Admin.Show(v.Ctx, v.caller, done.Name); fault.KindOf(err) == fault.NotFound {
		next = "/admin"
	}
	return finish(v, done, next)
}

// finish says what an action did and what it left undone, and leads on to the next page.
func finish(v *visit, done admin.Done, next string) error {
	notes := strings.Join(done.Notes, " ")
	switch {
	case done.Outcome != "":
		return v.Tell("Done", done.Outcome+" "+notes, next, "Go on")
	case notes != "" && done.Changed:
		return v.Tell("Done, but please note", notes, next, "Go on")
	case notes != "":
		return v.Tell("Nothing was changed", notes, next, "Go on")
	case !done.Changed:
		return v.SeeOther(next + "?done=unchanged")
	case done.LinkSentTo != "" && strings.HasPrefix(next, "/admin/users/"):
		return v.SeeOther(next + "?done=link-sent")
	}
	return v.SeeOther(next + "?done=saved")
}
