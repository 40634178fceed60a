package site

import (
	"net/url"
	"slices"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/face/httpserve"
)

// An action on several selected users takes up to three pages: its details, a preview,
// and the outcome if anyone was skipped. The first page fixes the list of names, so
// that someone who matches the search only later is not affected.

// listQuery returns the search and filters of the user list on which the selection was made.
func listQuery(v *visit) url.Values {
	query, _ := url.ParseQuery(v.QueryParam("list")) // what is malformed is left out
	return query
}

func (s *Site) adminSelection(v *visit, caller admin.Caller) error {
	names := v.QueryParams()["user"]
	if v.QueryParam("all") != "" {
		var q admin.UserQuery
		if err := httpserve.ParseQuery(v.QueryParam("list"), &q); err != nil {
			return err
		}
		q.Limit = admin.MaxSelection
		users, next, err := s.Admin.List(v.ctx, caller, q)
		if err != nil {
			return err
		}
		if next != "" {
			return fault.New(fault.Invalid, "More than %d people match. Narrow the search first.", admin.MaxSelection)
		}
		names = nil
		for _, u := range users {
			names = append(names, u.Name)
		}
	}
	return s.selectionPage(v, caller, nil, data{"Names": names, "Zone": listQuery(v).Get("zone")})
}

func (s *Site) selectionPage(v *visit, caller admin.Caller, mistake error, d data) (err error) {
	if d["Batch"], d["Action"], err = admin.LookupBatch(v.Param("batch")); err != nil {
		return err
	}
	d["Back"] = "/admin?" + listQuery(v).Encode()
	return s.adminPage(v, caller, mistake, "admin-selection", d)
}

func (s *Site) adminActOnSelection(v *visit, caller admin.Caller) error {
	batch, action, err := admin.LookupBatch(v.Param("batch"))
	if err != nil {
		return err
	}
	in := admin.Input{Zone: field(v, "zone"), Ends: field(v, "ends"), Reason: field(v, "reason"), Message: field(v, "message")}
	names := v.Request().PostForm["user"]
	d := data{"Names": names, "Zone": in.Zone}
	steps, err := s.Admin.Preview(v.ctx, caller, batch.Name, names, in)
	if err != nil || field(v, "step") == "change" {
		return s.selectionPage(v, caller, err, d)
	}
	due := func(step admin.Step) bool { return step.Skipped == "" }
	beyond := func(step admin.Step) bool { return due(step) && !action.WithinMembership(admin.Input{Zone: step.Zone}) }
	if slices.ContainsFunc(steps, beyond) && !s.Sessions.Fresh(v.session) {
		return toSignIn(v)
	}
	if field(v, "step") == "confirm" {
		if steps, err = s.Admin.DoBatch(v.ctx, caller, batch.Name, names, in); err != nil {
			return err
		}
		d["Finished"] = true
	}
	var changed, skipped []admin.Step
	var chosen []string
	for _, step := range steps {
		if due(step) {
			changed, chosen = append(changed, step), append(chosen, step.Name)
		} else {
			skipped = append(skipped, step)
		}
	}
	if d["Finished"] != nil && len(skipped) == 0 {
		return seeOther(v, listPath(listQuery(v), "done", "saved"))
	}
	d["Previewed"], d["Changed"], d["Skipped"], d["Chosen"] = true, changed, skipped, slices.Compact(chosen)
	d["Ends"], _ = admin.ParseEnd(in.Ends)
	return s.selectionPage(v, caller, nil, d)
}
