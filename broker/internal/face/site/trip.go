package site

import (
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
	// maxTrips is how many tabs can be signing in at once. More would not fit in a cookie.
	maxTrips = 3
)

// trip is the state of a redirect to an OpenID provider and back. It is kept in an
// encrypted cookie, which binds it to this browser. The last four fields give its
// purpose; with none set, it is a sign-in to the site.
type trip struct {
	authority.Redirect
	Authority string
	Next      string
	Expires   time.Time

	Handoff  string // the ID of a terminal's login to complete
	Activate string // the invitation link to accept
	Session  int64  // the session whose account gets the identity linked
	Trial    bool   // an operator's test of the provider; see TrialPath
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

// takeTrip removes and returns the trip that matches the callback's state parameter.
func (s *Site) takeTrip(c echo.Context) (trip, error) {
	trips, err := s.trips(c)
	if err != nil {
		return trip{}, err
	}
	i := slices.IndexFunc(trips, func(t trip) bool { return t.State == c.QueryParam("state") })
	if i < 0 {
		return trip{}, fault.New(fault.Forbidden,
			"This sign-in was not started in this browser, is over already, or took too long. Please start again.")
	}
	t := trips[i]
	return t, s.keepTrips(c, slices.Delete(trips, i, i+1))
}

// turnBack shows why a trip failed, with a link to where it began.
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

// TrialPath returns a short-lived path for `rodsgate authority try`. Whoever opens it
// can sign in at the provider and see what it sends, without being signed in here.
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
