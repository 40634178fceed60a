package site

import (
	"cmp"
	"html/template"
	"strconv"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/admin/roster"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/face/httpserve"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

// adminPage adds what the administration's own menu and forms need.
func (s *Site) adminPage(v *visit, caller admin.Caller, mistake error, page string, d data) (err error) {
	if d["Zones"], err = s.Admin.Zones(v.ctx, caller); err != nil {
		return err
	}
	d["Caller"], d["Syncable"] = caller, s.syncable()
	return s.again(v, mistake, page, d)
}

func (s *Site) adminUsers(v *visit, caller admin.Caller) error {
	var q admin.UserQuery
	var notice struct {
		Done string `query:"done"`
	}
	if err := httpserve.Query(v, &q, &notice); err != nil {
		return err
	}
	users, next, err := s.Admin.List(v.ctx, caller, q)
	export := v.Request().URL.Query()
	export.Del("after")
	export.Del("done")
	d := data{"Users": users, "States": account.States, "Export": template.URL("/admin/export?" + export.Encode())}
	if next != "" {
		d["Next"] = httpserve.NextPage(v, next)
	}
	var jobsErr error
	d["Troubles"], jobsErr = s.Admin.Troubles(v.ctx, caller)
	return s.adminPage(v, caller, cmp.Or(jobsErr, err), "admin-users", d)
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

// action returns false if it has sent the administrator to prove themselves
// anew, as all actions that reach beyond a membership demand.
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

func (s *Site) actionPage(v *visit, caller admin.Caller, action admin.Action, mistake error) error {
	d := data{"Action": action}
	if user, err := s.Admin.Show(v.ctx, caller, v.QueryParam("user")); err == nil {
		d["Target"] = user
		for _, m := range user.Memberships {
			if m.Zone == v.QueryParam("zone") {
				d["Membership"] = m
			}
		}
	} else if fault.KindOf(err) != fault.NotFound {
		return err
	}
	return s.adminPage(v, caller, mistake, "admin-action", d)
}

func (s *Site) adminAct(v *visit, caller admin.Caller) error {
	var in admin.Input
	for name, value := range in.Fields() {
		*value = strings.TrimSpace(field(v, name))
	}
	in.Groups = roster.Groups(field(v, "groups"))
	if days := field(v, "days"); days != "" {
		in.Days, _ = strconv.Atoi(days)
		in.Days = cmp.Or(in.Days, -1) // what is no number is out of range too
	}
	if v.Param("action") == "set-end" { // a date field cannot say it
		in.Ends = cmp.Or(in.Ends, "never")
	}
	action, goOn, err := s.action(v, in)
	if !goOn {
		return err
	}
	name := strings.TrimSpace(field(v, "user"))
	done, err := s.Admin.Do(v.ctx, caller, action.Name, name, in)
	if err != nil {
		return s.actionPage(v, caller, action, err)
	}
	if name = done.Name; done.Token != nil {
		return s.adminPage(v, caller, nil, "admin-token", data{"Made": done.Token, "Name": name})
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
