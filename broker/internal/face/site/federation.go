package site

import (
	"cmp"
	"crypto/rand"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/keyring"
	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/proof/handoff"
)

// CallbackPath is where providers send browsers back to.
const CallbackPath = "/login/callback"

const (
	tripCookie   = "__Host-rodsgate-trip"
	tripLifetime = 10 * time.Minute
)

// trip is a browser's visit to an authority. It waits in a sealed cookie, which
// binds the state to this browser.
type trip struct {
	authority.Redirect
	Authority string
	Handoff   string
	Next      string
	Expires   time.Time
}

var errStaleHandoff = fault.New(fault.Forbidden, "This address is not in use, or has expired. Start the login in your terminal again.")

func (s *Site) handoff(c echo.Context) error {
	id := strings.ToLower(c.Param("id"))
	h, err := handoff.Find(c.Request().Context(), s.DB, id, s.Now())
	if h == nil || s.Authorities.For(h.Name) == nil {
		return cmp.Or(err, errStaleHandoff)
	}
	return s.render(c, http.StatusOK, "handoff", data{"Handoff": h, "ID": id, "Authority": s.Authorities.For(h.Name)})
}

func (s *Site) browserAuthority(name string) (*authority.Authority, error) {
	if a := s.Authorities.Named(name); a != nil && a.InBrowser() && !a.Disabled {
		return a, nil
	}
	return nil, fault.New(fault.NotFound, "Signing in through that organisation is not offered here.")
}

func (s *Site) toAuthority(c echo.Context) error {
	upstream, err := s.browserAuthority(c.Param("authority"))
	if err != nil {
		return err
	}
	v, err := s.visitor(c)
	if err != nil {
		return err
	}
	t := trip{
		// Whoever is signed in already is here to prove themselves anew.
		Redirect:  authority.Redirect{State: rand.Text(), Nonce: rand.Text(), Verifier: rand.Text() + rand.Text(), Again: v != nil},
		Authority: upstream.Name, Handoff: c.QueryParam("handoff"), Next: localPath(c.QueryParam("next")), Expires: s.Now().Add(tripLifetime),
	}
	target, err := upstream.Upstream.(authority.Browser).URL(c.Request().Context(), t.Redirect)
	if err != nil {
		return err
	}
	sealed, err := s.Keys.Pack("trip", t)
	if err != nil {
		return err
	}
	setCookie(c, tripCookie, sealed)
	return seeOther(c, target)
}

func (s *Site) fromAuthority(c echo.Context) error {
	ctx := c.Request().Context()
	var t trip
	err := s.Keys.Unpack("trip", cookie(c, tripCookie), &t)
	if err != nil && !errors.Is(err, keyring.ErrUnreadable) {
		return err
	}
	if err != nil || c.QueryParam("state") != t.State || !s.Now().Before(t.Expires) {
		return fault.New(fault.Forbidden, "This sign-in was not started in this browser, or took too long. Please start again.")
	}
	setCookie(c, tripCookie, "")
	upstream, err := s.browserAuthority(t.Authority)
	if err != nil {
		return err
	}
	who, err := upstream.Verify(ctx, authority.Proof{Secret: c.QueryParam("code"), Nonce: t.Nonce, Verifier: t.Verifier})
	if who == nil {
		return cmp.Or(err, fault.New(fault.Forbidden, "%s did not confirm who you are. Please start again.", upstream.Title()))
	}
	if t.Handoff != "" {
		return s.finishHandoff(c, t.Handoff, upstream, *who)
	}
	name, err := s.Logins.NameOf(ctx, upstream, *who)
	if err != nil {
		return err
	}
	if name == "" {
		s.Log.Info("login refused", "authority", upstream.Name, "address", who.Email, "reason", "no verified address in the authority's domains")
		return fault.New(fault.Forbidden, "%s gave no verified e-mail address of its own domains for you, so you cannot sign in here.", upstream.Title())
	}
	return s.takeStep(c, login.Attempt{Name: name, Vouched: who}, t.Next)
}

func (s *Site) finishHandoff(c echo.Context, id string, upstream *authority.Authority, who authority.Identity) error {
	ctx := c.Request().Context()
	h, err := handoff.Find(ctx, s.DB, id, s.Now())
	if h == nil || s.Authorities.For(h.Name) != upstream {
		return cmp.Or(err, errStaleHandoff)
	}
	owns, err := s.Logins.Owns(ctx, h.Name, who)
	if err != nil {
		return err
	}
	if !owns {
		s.Log.Info("login refused", "user", h.Name, "zone", h.Zone, "address", who.Email, "reason", login.OtherIdentity)
		return fault.New(fault.Forbidden, "The terminal is logging in as %s, and you signed in as someone else.", h.Name)
	}
	code, err := handoff.Complete(ctx, s.DB, id, who)
	if err != nil {
		return err
	}
	return s.render(c, http.StatusOK, "handoff", data{"Handoff": h, "Code": code})
}
