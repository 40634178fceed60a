package login

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/proof/password"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

func (a Attempt) owner() audit.Actor { return audit.Actor{Name: a.Name, Door: a.Door} }

// factor says what a first factor was.
func (p proof) factor() string {
	switch p.by {
	case byToken:
		return "token “" + p.token.Name + "”"
	case byZone:
		return "password checked by the zone"
	case byAuthority:
		return p.identity.Authority
	case byPasskey:
		return "a passkey"
	case bySaved:
		return "a saved sign-in"
	}
	return "password"
}

// method says how the user got in.
func (c complete) method() string {
	if c.second == "" {
		return c.factor()
	}
	return c.factor() + " and " + c.second
}

// Describe says in plain words why the history holds a refusal.
func Describe(e audit.Event) string {
	return strings.TrimSuffix(Reason(e.Reason).Fact()+": "+e.Detail, ": ")
}

func (s *Service) recordLogin(ctx context.Context, c claim, method string, zones []zone.Zone) error {
	e := s.event(c, audit.Login)
	e.Detail = method
	level := slog.LevelInfo
	if c.Door == audit.Introspection { // a web service asks for each request
		e.Fold = time.Hour
		level = slog.LevelDebug
	}
	if err := s.write(ctx, c, e, zones); err != nil {
		return err
	}
	s.Count(c.Door, "accepted")
	s.Log.Log(ctx, level, "login accepted",
		"user", e.Name, "zone", strings.Join(zone.Names(zones), ","), "door", e.Door, "client", c.Client, "with", method)
	return nil
}

// recordRefusal writes the true reason to the history and the log.
func (s *Service) recordRefusal(ctx context.Context, st *stop) error {
	c := st.claim
	e := s.refusalEvent(st)
	if err := s.write(ctx, c, e, c.Zones); err != nil {
		return err
	}
	s.Count(c.Door, e.Reason)
	// People type passwords as names, so only a name with an account, or an address, is logged.
	name := e.Name
	if name == "" && username.IsAddress(c.Name) {
		name = c.Name
	}
	s.Log.Info("login refused",
		"user", name, "zone", strings.Join(zone.Names(c.Zones), ","), "door", e.Door, "client", c.Client,
		"reason", e.Reason, "detail", e.Detail)
	return nil
}

// recordOutage notes an authority's outage in the history too. Other outages
// are the database's own or an overload, and a write would only add to them.
func (s *Service) recordOutage(ctx context.Context, c claim, err error) {
	s.Count(c.Door, string(Unavailable))
	if c.upstream != nil && !errors.Is(err, password.ErrBusy) {
		_ = s.write(ctx, c, s.refusalEvent(c.refuse(Unavailable)), c.Zones) // the door logs the outage itself
	}
}

// write stores an event once for each zone that it may concern, as a shared
// secret does not say which, so that each zone's administrators see it.
func (s *Service) write(ctx context.Context, c claim, e audit.Event, zones []zone.Zone) error {
	names := c.ownZones(zones)
	if len(names) == 0 {
		names = zone.Names(zones)
	}
	if len(names) == 0 {
		names = []string{""}
	}
	for _, name := range names {
		e.Zone = name
		if _, err := s.Lookups.history.Do(ctx, e); err != nil {
			return err
		}
	}
	return nil
}

// event names the user only if they have an account: other names are not stored.
func (s *Service) event(c claim, action string) audit.Event {
	e := audit.Event{At: s.Now(), Door: c.Door, Actor: c.Client, Action: action}
	if c.account != nil {
		e.AccountID = c.account.ID
		e.Name = c.account.Name
	}
	return e
}

// refusalEvent has the refusals that cost a flood nothing share rows.
func (s *Service) refusalEvent(st *stop) audit.Event {
	e := s.event(st.claim, audit.Refusal)
	e.Reason = string(st.cause)
	e.Detail = st.detail
	costAGuess := reasons[st.cause].counted && !st.repeat
	if st.claim.account == nil {
		e.Fold = time.Hour
	} else if !costAGuess {
		e.Fold = time.Minute
	}
	return e
}
