package membership

import (
	"cmp"
	"context"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
)

// SetEnd sets the last day of a membership. Grants that would last longer are cut
// short, and those that end last are extended or renewed. The others keep their own day.
func SetEnd(c *change.Change, zone string, end *time.Time) error {
	a := c.Account
	m := a.In(zone)
	if m == nil {
		return NotMember(a.Name, zone)
	}
	// An earlier last day of theirs stays in force for what the person could get again by themselves.
	if limit := a.LastDayIn(zone); !grant.Later(m.EndsAt, limit) || !grant.Later(end, limit) {
		a.SetLastDayIn(zone, end)
	}
	moved := false
	for _, g := range m.Current {
		endsLast := !m.Open || grant.SameEnd(g.EndsAt, m.EndsAt)
		if !endsLast && grant.Later(end, g.EndsAt) {
			c.Note("One grant keeps its own last day: %s.", g.Describe())
			continue
		}
		moved = moveEnd(c, g, end) || moved
	}
	if moved {
		c.Record("set-end", zone, grant.Day(end))
	}
	c.Settle()
	return nil
}

// SetGrantEnd sets the last day of one grant. Those in a zone that come without anyone's say share one last day,
// or the person could trade one for another.
func SetGrantEnd(c *change.Change, zone string, id int64, end *time.Time) error {
	g, err := Find(c.Account, zone, id)
	if err != nil {
		return err
	}
	grants := grant.List{g}
	if g.Automatic() {
		c.Account.SetLastDayIn(zone, end)
		grants = c.Account.Grants.In(zone).Where(func(other *grant.Grant) bool {
			outlasts := other.Automatic() && grant.Later(other.EndsAt, end)
			return other == g || outlasts
		})
	}
	for _, g := range grants {
		if moveEnd(c, g, end) {
			c.Record("set-end", zone, grant.Day(end)+" for "+cmp.Or(listed(g.Groups), "the zone"))
		}
	}
	c.Settle()
	noteLongerAccess(c, zone, end)
	return nil
}

// Find returns one of an account's grants in a zone.
func Find(a *account.Account, zone string, id int64) (*grant.Grant, error) {
	for _, g := range a.Grants.In(zone) {
		if g.ID == id {
			return g, nil
		}
	}
	return nil, fault.New(fault.NotFound, "%s has no grant %d in %s", a.Name, id, zone)
}

// noteLongerAccess says so if a last day that was given for one grant is not the person's last.
func noteLongerAccess(c *change.Change, zone string, end *time.Time) {
	m := c.Account.In(zone)
	if m == nil || !m.Open || !grant.Later(m.EndsAt, end) {
		return
	}
	until := "with no end"
	if m.EndsAt != nil {
		until = "until " + grant.Day(m.EndsAt)
	}
	c.Note("Another grant keeps them in %s %s. To end all of their access, set the membership's end date.", zone, until)
}

// CarryOutEnds ends the iRODS logins and groups of the grants whose last day has just passed.
// Logins are refused from the end on, whether or not this has run.
func (s *Service) CarryOutEnds(ctx context.Context) error {
	names, err := grant.Due(ctx, s.Changes.DB, s.Changes.Now())
	if err != nil {
		return err
	}
	return s.Changes.ForEach(ctx, audit.System, names, func(*change.Change) error { return nil }) // every change does it
}

// Expire is CarryOutEnds, and also warns of grants that end soon.
func (s *Service) Expire(ctx context.Context) error {
	if err := s.CarryOutEnds(ctx); err != nil {
		return err
	}
	horizon := s.Changes.Now().Add(s.Lifetimes.Warning.Std())
	names, err := grant.Unwarned(ctx, s.Changes.DB, horizon)
	if err != nil {
		return err
	}
	return s.Changes.ForEach(ctx, audit.System, names, func(c *change.Change) error {
		for _, m := range c.Account.Memberships {
			warn(c, &m, horizon)
		}
		return nil
	})
}

// warn sends one warning for each last day in a zone that comes before the horizon.
func warn(c *change.Change, m *account.Membership, horizon time.Time) {
	live := m.All.Live(c.Now)
	for _, g := range live {
		if g.Warned || grant.Later(g.EndsAt, &horizon) {
			continue
		}
		ending := live.Where(func(other *grant.Grant) bool { return grant.SameEnd(other.EndsAt, g.EndsAt) })
		staying := live.Where(func(other *grant.Grant) bool { return grant.Later(other.EndsAt, g.EndsAt) })
		for _, other := range ending {
			other.Warned = true
		}
		l := mail.Letter{Zone: m.Zone, Until: *g.EndsAt, Groups: without(ending.Groups(), staying.Groups())}
		switch {
		case !staying.Open(c.Now):
			sendWarning(c, l, ending, "membership-ending", "invitee-ending")
		case len(l.Groups) > 0:
			sendWarning(c, l, ending, "groups-ending", "invitee-groups-ending")
		}
	}
}

func sendWarning(c *change.Change, l mail.Letter, ending grant.List, toGuest, toSponsor string) {
	l.Template = toSponsor
	c.MailSponsors(ending, l)
	if !c.Account.Service { // which cannot sign in
		l.Path = "/account/renew"
	}
	// An inviter such as "root" is nobody whom a guest could ask.
	l.Template, l.Actor = toGuest, cmp.Or(ownAddress(ending[0].Sponsor), "the administrator")
	c.MailOwner(l)
}
