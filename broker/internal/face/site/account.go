package site

import (
	"net/http"
	"slices"
	"strconv"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/face/httpserve"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

const historyPage = 50

// zoneRow is a zone that the user is in, or could join.
type zoneRow struct {
	zone.Zone
	Membership *account.Membership
	State      account.State
}

func (s *Site) account(v *visit) error {
	a := v.account
	zones, err := s.zoneRows(v)
	if err != nil {
		return err
	}
	projects, err := s.projectsOf(v.ctx, a)
	if err != nil {
		return err
	}
	sessions, err := s.Sessions.List(v.ctx, a.ID)
	if err != nil {
		return err
	}
	events, err := audit.Search(v.ctx, s.DB, audit.Filter{AccountID: a.ID, Limit: 8})
	if err != nil {
		return err
	}
	owed, err := s.owedBy(v.ctx, a)
	if err != nil {
		return err
	}
	identities, linkable := s.identitiesOf(a)
	lacking := func(f config.ProfileField) bool { return f.Required && a.Profile[f.Name] == "" }
	return s.render(v, http.StatusOK, "account", data{
		"Identities": identities, "Linkable": linkable, "Overdue": s.awaited(a), "Authority": s.Authorities.Named(a.Authority),
		"Zones": zones, "Projects": projects, "Renewable": len(membership.Renewable(a)) > 0,
		"Sessions": sessions, "Session": v.session, "Events": events, "Owed": owed.barring, "Coming": owed.coming,
		"ChoosesAddress": s.Credentials.ChoosesAddress(a),
		"HasProfile":     len(s.Config.ProfileFields) > 0, "ProfileOwed": slices.ContainsFunc(s.Config.ProfileFields, lacking),
	})
}

func (s *Site) zoneRows(v *visit) (rows []zoneRow, err error) {
	a := v.account
	zones, err := zone.List(v.ctx, s.DB)
	for _, z := range zones {
		if m := a.In(z.Name); m != nil {
			rows = append(rows, zoneRow{z, m, login.StateIn(a, z.Name, s.Now())})
		} else if membership.Admits(z, a.Authority) {
			z.Admission = z.AdmissionFor(a.Authority)
			rows = append(rows, zoneRow{Zone: z})
		}
	}
	return rows, err
}

func (s *Site) history(v *visit) error {
	after, _ := strconv.ParseInt(v.QueryParam("after"), 10, 64) // no cursor is the first page
	events, err := audit.Search(v.ctx, s.DB, audit.Filter{AccountID: v.account.ID, Before: after, Limit: historyPage})
	if err != nil {
		return err
	}
	d := data{"Events": events}
	if len(events) == historyPage {
		d["Next"] = httpserve.NextPage(v, strconv.FormatInt(events[historyPage-1].ID, 10))
	}
	return s.render(v, http.StatusOK, "history", d)
}

func (s *Site) signOutEverywhere(v *visit) error {
	if err := s.Credentials.SignOutEverywhere(v.ctx, v.owner()); err != nil {
		return err
	}
	setCookie(v, sessionCookie, "")
	return seeOther(v, "/login?done=everywhere")
}

func (s *Site) endSession(v *visit) error {
	id, _ := strconv.ParseInt(v.Param("id"), 10, 64) // no session has the ID 0
	if id == v.session.ID {
		return s.signOut(v)
	}
	if err := s.Credentials.EndSession(v.ctx, v.owner(), id); err != nil {
		return err
	}
	return seeOther(v, "/account?done=session-ended")
}

func (s *Site) join(v *visit) error {
	z, err := zone.Get(v.ctx, s.DB, field(v, "zone"))
	if err != nil {
		return err
	}
	if err := s.changeOwn(v, func(c *change.Change) error { return membership.Admit(v.ctx, c, z) }); err != nil {
		return err
	}
	return seeOther(v, "/account?done=saved")
}

// profileField is a field with the value to show in it.
type profileField struct {
	config.ProfileField
	Value string
}

func (s *Site) profileFields(c echo.Context, a *account.Account) []profileField {
	values := a.Profile
	if c.Request().Method == http.MethodPost {
		values = s.profileOf(c)
	}
	var fields []profileField
	for _, f := range s.Config.ProfileFields {
		fields = append(fields, profileField{f, values[f.Name]})
	}
	return fields
}

func (s *Site) profileOf(c echo.Context) map[string]string {
	values := map[string]string{}
	for _, f := range s.Config.ProfileFields {
		values[f.Name] = field(c, "profile_"+f.Name)
	}
	return values
}

func (s *Site) profileForm(v *visit) error { return s.profilePage(v, nil) }

func (s *Site) profilePage(v *visit, mistake error) error {
	return s.again(v, mistake, "profile", data{"Fields": s.profileFields(v, v.account)})
}

func (s *Site) saveProfile(v *visit) error {
	if err := s.Credentials.SetProfile(v.ctx, v.owner(), s.profileOf(v)); err != nil {
		return s.profilePage(v, err)
	}
	return seeOther(v, "/account?done=saved")
}

func ticked(c echo.Context) (ids []int64) {
	for _, value := range c.Request().PostForm["accept"] {
		if id, err := strconv.ParseInt(value, 10, 64); err == nil {
			ids = append(ids, id)
		}
	}
	return ids
}

func (s *Site) acceptTerms(v *visit) error {
	if err := s.Credentials.AcceptTerms(v.ctx, v.owner(), ticked(v)); err != nil {
		return err
	}
	return seeOther(v, "/account")
}
