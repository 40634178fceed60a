package site

import (
	"net/http"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/proof/handoff"
)

var errStaleHandoff = fault.New(fault.Forbidden, "This address is not in use, or has expired. Start the login in your terminal again.")

// waysIn lists the authorities at which a name could sign in by browser, whether or
// not it has an account.
func (s *Site) waysIn(name string) []*authority.Authority {
	switch own := s.Authorities.For(name); {
	case own == nil:
		return s.Authorities.Linkable()
	case own.InBrowser():
		return []*authority.Authority{own}
	}
	return nil
}

func (s *Site) handoff(c echo.Context) error {
	id := strings.ToLower(c.Param("id"))
	h, err := s.findHandoff(c, id)
	if err != nil {
		return err
	}
	takesPasskey := h.Second || s.Authorities.For(h.Name) == nil
	d := data{"Handoff": h, "ID": id, "WithPasskey": s.Passkeys.Possible() && takesPasskey}
	if ways := s.waysIn(h.Name); len(ways) > 0 && !h.Second {
		d["Authorities"], d["Authority"] = ways, ways[0] // customised templates may still use the single Authority
	}
	return s.render(c, http.StatusOK, "handoff", d)
}

func (s *Site) finishHandoff(c echo.Context, t trip, upstream *authority.Authority, who authority.Identity) error {
	h, err := s.findHandoff(c, t.Handoff)
	if err != nil {
		return err
	}
	if h.Second || !slices.Contains(s.waysIn(h.Name), upstream) {
		return errStaleHandoff
	}
	owns, err := s.Logins.Owns(c.Request().Context(), h.Name, who)
	if err != nil {
		return err
	}
	sameName := username.Key(username.For(who.Unverified)) == username.Key(h.Name)
	onlyUnverified := sameName && username.InDomains(who.Unverified, upstream.Domains)
	switch {
	case !owns && onlyUnverified:
		return s.unknownIdentity(c, t, upstream, who)
	case !owns:
		return s.declined(c, t, login.OtherIdentity, h.Name, upstream.Name,
			"The terminal is logging in as "+h.Name+", and you signed in as someone else, "+
				"or with an account that is not linked to that name.")
	}
	return s.showCode(c, t.Handoff, h, handoff.Outcome{Identity: &who})
}

func (s *Site) showCode(c echo.Context, id string, h *handoff.Handoff, o handoff.Outcome) error {
	code, err := handoff.Complete(c.Request().Context(), s.DB, id, o)
	if err != nil {
		return err
	}
	return s.render(c, http.StatusOK, "handoff", data{"Handoff": h, "Code": code})
}

// findHandoff returns a terminal's login that still waits, or else an error.
func (s *Site) findHandoff(c echo.Context, id string) (*handoff.Handoff, error) {
	h, err := handoff.Find(c.Request().Context(), s.DB, id, s.Now())
	if err != nil {
		return nil, err
	}
	if h == nil {
		return nil, errStaleHandoff
	}
	return h, nil
}
