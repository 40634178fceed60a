package site

import (
	"cmp"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/face/httpserve"
	"github.com/rodsgate/rodsgate/broker/internal/source/roster"
)

// adminPage renders a page with the data that the admin menu and forms need.
func (s *Site) adminPage(v *visit, caller admin.Caller, mistake error, page string, d data) (err error) {
	if d["Zones"], err = s.Admin.Zones(v.ctx, caller); err != nil {
		return err
	}
	d["Caller"], d["Syncable"] = caller, s.syncable()
	return s.again(v, mistake, page, d)
}

func (s *Site) adminExport(v *visit, caller admin.Caller) error {
	return s.REST.Export(v, caller)
}

func (s *Site) adminUser(v *visit, caller admin.Caller) error {
	name := httpserve.Param(v, "name")
	user, err := s.Admin.Show(v.ctx, caller, name)
	if err != nil {
		return err
	}
	explanation, err := s.Admin.Explain(v.ctx, caller, name)
	if err != nil {
		return err
	}
	d := data{"User": user, "Explanation": explanation, "Now": s.Now()}
	if v.QueryParam("done") == "link-sent" {
		d["Notice"] = "Done. The link is on its way to " + user.Email + "."
	}
	return s.adminPage(v, caller, nil, "admin-user", d)
}

// action looks up the action in the URL. One that affects more than a single
// membership needs a recent sign-in; without one, it redirects there and goOn is
// false.
func (s *Site) action(v *visit, in admin.Input) (action admin.Action, goOn bool, err error) {
	if action, err = admin.Lookup(v.Param("action")); err != nil {
		return action, false, err
	}
	if !action.WithinMembership(in) && !s.Sessions.Fresh(v.session) {
		return action, false, toSignIn(v)
	}
	return action, true, nil
}

func (s *Site) adminActionForm(v *visit, caller admin.Caller) error {
	action, goOn, err := s.action(v, admin.Input{Zone: v.QueryParam("zone")})
	if !goOn {
		return err
	}
	return s.actionPage(v, caller, action, nil)
}

func (s *Site) actionPage(v *visit, caller admin.Caller, action admin.Action, mistake error) (err error) {
	d := data{"Action": action}
	name, zone, sent := v.QueryParam("user"), v.QueryParam("zone"), v.Request().Method == http.MethodPost
	if sent {
		name, zone = field(v, "user"), field(v, "zone")
	}
	if d["LastAdmin"], err = s.Admin.LeavesNoAdmin(v.ctx, caller, action, name, zone); err != nil {
		return err
	}
	user, err := s.Admin.Show(v.ctx, caller, v.QueryParam("user"))
	if fault.KindOf(err) == fault.NotFound {
		return s.adminPage(v, caller, mistake, "admin-action", d)
	} else if err != nil {
		return err
	}
	if zone == "" && action.NeedsZone() && action.Name != "invite" && len(user.Memberships) > 0 {
		zone = user.Memberships[0].Zone
	}
	present := url.Values{"zone": {zone}, "new_name": {user.Name}}
	for _, m := range user.Memberships {
		if m.Zone == zone {
			d["Membership"] = m
			present.Set("groups", strings.Join(m.Groups, ", "))
			if m.EndsAt != nil {
				present.Set("ends", m.EndsAt.UTC().Format(time.DateOnly))
			}
		}
	}
	// Pass the current values as if they were posted, so that customised templates show them too.
	if d["Target"] = user; !sent {
		v.Request().PostForm = present
	}
	return s.adminPage(v, caller, mistake, "admin-action", d)
}

func (s *Site) adminAct(v *visit, caller admin.Caller) error {
	var in admin.Input
	for name, value := range in.Fields() {
		*value = strings.TrimSpace(field(v, name))
	}
	in.Groups, in.LastAdmin = roster.Groups(field(v, "groups")), field(v, "last_admin") != ""
	if days := field(v, "days"); days != "" {
		in.Days, _ = strconv.Atoi(days)
		in.Days = cmp.Or(in.Days, -1) // so that a non-number is refused as out of range
	}
	if v.Param("action") == "set-end" { // a date input cannot hold "never", so empty means that
		in.Ends = cmp.Or(in.Ends, "never")
	}
	action, goOn, err := s.action(v, in)
	if !goOn {
		return err
	}
	name := strings.TrimSpace(field(v, "user"))
	if in.NewName != "" && in.NewName == name && in.Email == "" { // the form was sent unchanged; that would only end their logins
		return s.actionPage(v, caller, action, fault.New(fault.Invalid, "this is their present user name"))
	}
	done, err := s.Admin.Do(v.ctx, caller, action.Name, name, in)
	if err != nil {
		return s.actionPage(v, caller, action, err)
	}
	if name = done.Name; done.Token != nil {
		return s.adminPage(v, caller, nil, "admin-token", data{"Made": done.Token, "Name": name})
	}
	if done.LastAdmin {
		return s.tell(v, http.StatusOK, message{Title: "The site has no administrator",
			Text: "To appoint one, run this on the broker's machine: rodsgate user grant-admin NAME", Link: "/", LinkText: "Go to the start page"})
	}
	if _, err := s.Admin.Show(v.ctx, caller, name); fault.KindOf(err) == fault.NotFound {
		return seeOther(v, "/admin?done=saved")
	}
	if done.LinkSentTo != "" {
		return seeOther(v, userPath(name)+"?done=link-sent")
	}
	return seeOther(v, userPath(name)+"?done=saved")
}

func (s *Site) adminHistory(v *visit, caller admin.Caller) error {
	var q admin.HistoryQuery
	if err := httpserve.Query(v, &q); err != nil {
		return err
	}
	events, next, err := s.Admin.History(v.ctx, caller, q)
	d := data{"Events": events}
	if next != "" {
		d["Next"] = httpserve.NextPage(v, next)
	}
	return s.adminPage(v, caller, err, "admin-history", d)
}
