package site

import (
	"encoding/json"
	"net/http"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/credential"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/proof/link"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

// identityRow is a linked identity on the account page.
type identityRow struct {
	account.Identity
	Title string
	Spare bool
}

// identitiesOf returns what a local account has linked, and where it could link more.
func (s *Site) identitiesOf(a *account.Account) (rows []identityRow, linkable []*authority.Authority) {
	if a.Authority != account.Local {
		return nil, nil
	}
	for _, i := range a.Identities {
		row := identityRow{i, i.Authority, s.Credentials.CanSpare(a, i.Subject)}
		if upstream := s.Authorities.Named(i.Authority); upstream != nil {
			row.Title = upstream.Title()
		}
		rows = append(rows, row)
	}
	return rows, s.Authorities.Linkable()
}

// awaited returns an authority that is overdue to confirm the user (see its recheck setting), or nil.
func (s *Site) awaited(a *account.Account) *authority.Authority {
	for _, m := range a.Memberships {
		if until, by := s.Authorities.VouchedUntil(a, &m); by != nil && !s.Now().Before(until) {
			return by
		}
	}
	return nil
}

func (s *Site) unlink(v *visit) error {
	if err := s.Credentials.UnlinkOwn(v.ctx, v.owner(), field(v, "subject")); err != nil {
		return err
	}
	return seeOther(v, "/account?done=unlinked")
}

// finishLinking links the identity, but only in the session that started the trip.
// toAuthority has checked that its sign-in was recent.
func (s *Site) finishLinking(c echo.Context, t trip, upstream *authority.Authority, who authority.Identity) error {
	v, err := s.visitor(c)
	if err != nil {
		return err
	}
	if v == nil || v.session.ID != t.Session {
		return fault.New(fault.Forbidden, "You were signed out meanwhile, so nothing was linked. Sign in, and start again.")
	}
	if err := s.Credentials.Link(v.ctx, v.owner(), upstream, who); err != nil {
		return err
	}
	return seeOther(c, "/account?done=linked")
}

func (s *Site) finishActivation(c echo.Context, t trip, upstream *authority.Authority, who authority.Identity) error {
	a, err := s.Credentials.Activate(c.Request().Context(), credential.Link{Purpose: link.Activate, Value: t.Activate}, upstream, who)
	if fault.KindOf(err) == fault.Conflict {
		return s.turnBack(c, t, http.StatusConflict, err.Error()+" Your invitation still works.")
	}
	if err != nil {
		return err
	}
	return s.welcome(c, a, nil)
}

// showTrial shows an operator what came from a provider, and what a sign-in would make of it.
func (s *Site) showTrial(c echo.Context, upstream *authority.Authority, who authority.Identity) error {
	claims, err := json.MarshalIndent(who.Claims, "", "  ")
	if err != nil {
		return err
	}
	name, err := s.Logins.NameOf(c.Request().Context(), upstream, who)
	if err != nil {
		return err
	}
	return s.render(c, http.StatusOK, "trial", data{
		"Authority": upstream, "Who": who, "Name": name, "Granted": membership.Granted(upstream, who.Groups), "Claims": string(claims),
	})
}
