package site

import (
	"errors"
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
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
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
	zones, zonesErr := zone.List(v.ctx, s.DB)
	sessions, sessionsErr := s.Sessions.List(v.ctx, a.ID)
	events, eventsErr := audit.Search(v.ctx, s.DB, audit.Filter{AccountID: a.ID, Limit: 8})
	owed, owedErr := agreement.Owed(v.ctx, s.DB, a.ID, a.Zones())
	if err := errors.Join(zonesErr, sessionsErr, eventsErr, owedErr); err != nil {
		return err
	}
	var rows []zoneRow
	for _, z := range zones {
		if m := a.In(z.Name); m != nil {
			rows = append(rows, zoneRow{z, m, login.StateIn(a, z.Name, s.Now())})
		} else if membership.Admits(z, a.Authority) {
			z.Admission = z.AdmissionFor(a.Authority)
			rows = append(rows, zoneRow{Zone: z})
		}
	}
	identities, linkable := s.identitiesOf(a)
	return s.render(v, http.StatusOK, "account", data{
		"Identities": identities, "Linkable": linkable, "Overdue": s.awaited(a),
		"Zones": rows, "Sessions": sessions, "Session": v.session, "Events": events, "Owed": owed,
		"Authority": s.Authorities.Named(a.Authority), "HasProfile": len(s.Config.ProfileFields) > 0,
		"ProfileOwed": slices.ContainsFunc(s.Config.ProfileFields, func(f config.ProfileField) bool { return f.Required && a.Profile[f.Name] == "" }),
	})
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
	if err == nil {
		err = s.Changes.On(v.ctx, audit.Actor{Name: v.account.Name, Door: audit.Site}, v.account,
			func(c *change.Change) error { return membership.Admit(v.ctx, c, z) })
	}
	if err != nil {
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

func (s *Site) termsForm(v *visit) error {
	owed, owedErr := agreement.Owed(v.ctx, s.DB, v.account.ID, v.account.Zones())
	// No account has the ID 0, so this returns all current terms.
	current, err := agreement.Owed(v.ctx, s.DB, 0, v.account.Zones())
	if err := errors.Join(owedErr, err); err != nil {
		return err
	}
	settled := slices.DeleteFunc(current, func(g agreement.Agreement) bool {
		return slices.ContainsFunc(owed, func(o agreement.Agreement) bool { return o.ID == g.ID })
	})
	return s.render(v, http.StatusOK, "terms", data{"Terms": owed, "Settled": settled})
}

func (s *Site) acceptTerms(v *visit) error {
	if err := s.Credentials.AcceptTerms(v.ctx, v.owner(), ticked(v)); err != nil {
		return err
	}
	return seeOther(v, "/account")
}
