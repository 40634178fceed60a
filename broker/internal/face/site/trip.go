package site

import (
	"cmp"
	"errors"
	"net/url"
	"slices"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/keyring"
)

const (
	tripCookie   = "__Host-rodsgate-trip"
	tripLifetime = 10 * time.Minute
	// maxTrips is how many tabs can be under way at once. A cookie holds no more.
	maxTrips = 3
)

// trip is a browser's visit to an authority. It waits in a sealed cookie, which
// binds the state to this browser. With none of its last four fields it is a sign-in.
type trip struct {
	authority.Redirect
	Authority string
	Next      string
	Expires   time.Time

	Handoff  string // for a terminal
	Activate string // an invitation's link
	Session  int64  // that links the identity
	Trial    bool
}

func (s *Site) trips(c echo.Context) (trips []trip, err error) {
	if err := s.Keys.Unpack("trips", cookie(c, tripCookie), &trips); err != nil && !errors.Is(err, keyring.ErrUnreadable) {
		return nil, err
	}
	return slices.DeleteFunc(trips, func(t trip) bool { return !s.Now().Before(t.Expires) }), nil
}

func (s *Site) keepTrips(c echo.Context, trips []trip) (err error) {
	sealed := ""
	if len(trips) > 0 {
		sealed, err = s.Keys.Pack("trips", trips[max(len(trips)-maxTrips, 0):])
	}
	setCookie(c, tripCookie, sealed)
	return err
}

// takeTrip ends the trip that a browser comes back from.
func (s *Site) takeTrip(c echo.Context) (trip, error) {
	trips, err := s.trips(c)
	i := slices.IndexFunc(trips, func(t trip) bool { return t.State == c.QueryParam("state") })
	if i < 0 {
		return trip{}, cmp.Or(err, fault.New(fault.Forbidden,
			"This sign-in was not started in this browser, is over already, or took too long. Please start again."))
	}
	t := trips[i]
	return t, s.keepTrips(c, slices.Delete(trips, i, i+1))
}

// turnBack says why a trip came to nothing, and leads to where it began.
func (s *Site) turnBack(c echo.Context, t trip, status int, text string) error {
	m := message{Title: "You are not signed in", Text: text, Link: "/login?" + url.Values{"next": {t.Next}}.Encode(), LinkText: "Try again"}
	switch {
	case t.Handoff != "":
		m.Link = "/go/" + url.PathEscape(t.Handoff)
	case t.Activate != "":
		m.Link = "/user/activate/" + t.Activate
	case t.Session != 0:
		m.Title, m.Link = "Nothing was linked", "/account"
	}
	return s.tell(c, status, m)
}

// TrialPath returns a path that lets whoever has it try a provider for a short while.
func TrialPath(keys *keyring.Keyring, authority string, now time.Time) (string, error) {
	pass, err := keys.Pack("trial "+authority, now.Add(tripLifetime))
	return "/login/with/" + authority + "?" + url.Values{"trial": {pass}}.Encode(), err
}

func (s *Site) checkTrial(authority, pass string) error {
	var until time.Time
	if s.Keys.Unpack("trial "+authority, pass, &until) != nil || !s.Now().Before(until) {
		return fault.New(fault.Forbidden, "This trial's address has expired. Get a new one with: rodsgate authority try %s", authority)
	}
	return nil
}
