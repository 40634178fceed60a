package console

import (
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/face/httpserve"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
)

// An action on several selected users takes up to three pages: its details, a preview,
// and the outcome if anyone was skipped. The first page fixes the list of names, so
// that someone who matches the search only later is not affected.

// listQuery returns the search and filters of the user list on which the selection was made.
func listQuery(v *visit) url.Values {
	query, _ := url.ParseQuery(v.QueryParam("list")) // what is malformed is left out
	return query
}

func (c *Console) selection(v *visit) error {
	names := v.QueryParams()["user"]
	if v.QueryParam("all") != "" {
		var q admin.UserQuery
		if err := httpserve.ParseQuery(v.QueryParam("list"), &q); err != nil {
			return err
		}
		q.Limit = admin.MaxSelection
		users, next, err := c.Admin.List(v.Ctx, v.caller, q)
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
	return c.selectionPage(v, nil, data{"Names": names, "Zone": listQuery(v).Get("zone")})
}

func (c *Console) selectionPage(v *visit, mistake error, d data) error {
	batch, action, err := admin.LookupBatch(v.Param("batch"))
	if err != nil {
		return err
	}
	d["Batch"] = batch
	d["Action"] = action
	d["Back"] = "/admin?" + listQuery(v).Encode()
	return c.show(v, mistake, "admin-selection", d)
}

func (c *Console) actOnSelection(v *visit) error {
	batch, action, err := admin.LookupBatch(v.Param("batch"))
	if err != nil {
		return err
	}
	values, names := postedValues(v), v.Request().PostForm["user"]
	d := data{"Names": names, "Zone": v.Field("zone")}
	steps, err := c.Admin.Preview(v.Ctx, v.caller, batch.Name, names, values)
	if err != nil || v.Field("step") == "change" {
		return c.selectionPage(v, err, d)
	}
	beyond := func(step admin.Step) bool {
		return step.Skipped == "" && !action.WithinMembership(admin.Values{"zone": {step.Zone}})
	}
	if !v.Fresh && slices.ContainsFunc(steps, beyond) {
		return v.SignInAgain()
	}
	if v.Field("step") != "confirm" {
		return c.showSteps(v, steps, d)
	}
	steps, err = c.Admin.DoBatch(v.Ctx, v.caller, batch.Name, names, values)
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(steps, func(step admin.Step) bool { return step.Skipped != "" }) {
		return v.SeeOther(listPath(listQuery(v), "done", "saved"))
	}
	d["Finished"] = true
	return c.showSteps(v, steps, d)
}

func (c *Console) showSteps(v *visit, steps []admin.Step, d data) error {
	var changed, skipped []admin.Step
	var chosen []string
	for _, step := range steps {
		if step.Skipped != "" {
			skipped = append(skipped, step)
			continue
		}
		changed = append(changed, step)
		chosen = append(chosen, step.Name)
	}
	var ends membership.LastDay
	_ = ends.UnmarshalText([]byte(strings.TrimSpace(v.Field("ends")))) // the preview has checked it, if the batch takes one
	maps.Copy(d, data{"Previewed": true, "Changed": changed, "Skipped": skipped, "Chosen": slices.Compact(chosen), "Ends": ends.End})
	return c.selectionPage(v, nil, d)
}
