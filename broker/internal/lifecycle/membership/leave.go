package membership

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

// Remove takes the account out of a zone, and ends it if it was there for its zones alone.
func Remove(c *change.Change, zone string) error {
	a := c.Account
	if a == nil || a.In(zone) == nil {
		return NotMember(c.Name, zone)
	}
	leave(c, zone, "")
	if len(a.Memberships) == 0 && goesWithItsZones(a, zone) {
		c.Delete()
	}
	return nil
}

func leave(c *change.Change, zone, why string) {
	c.EndLogins("removed", zone)
	c.Record("remove", zone, why)
	c.Account.Memberships = slices.DeleteFunc(c.Account.Memberships, func(m account.Membership) bool { return m.Zone == zone })
}

// NotMember is the error for a membership that is not there.
func NotMember(name, zone string) error {
	return fault.New(fault.NotFound, "%s is not a member of %s", name, zone)
}

// goesWithItsZones tells whether an account ends when it leaves its last zone.
// One that no zone made never does. A local one opens only zones that invite
// it, so it ends once its maker and all others have let it go. An authority's
// user can enter other zones uninvited, now or later: only the maker ends that
// account, and not if that would take away a second factor.
func goesWithItsZones(a *account.Account, last string) bool {
	if a.CreatedZone == "" || mustKeep(a) {
		return false
	}
	return a.Authority == account.Local || a.Maker == last && !a.Enrolled
}

// mustKeep holds for what a new invitation must not wipe out: a suspension or a role.
func mustKeep(a *account.Account) bool {
	return a.SuspendedBy != "" || len(a.SuspendedZones) > 0 || a.IsAdmin()
}

// Suspend bars the account from one zone, or from everything if zone is empty.
func Suspend(c *change.Change, zone, by, why string) {
	a := c.Account
	c.Record("suspend", zone, why)
	if zone == "" {
		a.SuspendedBy = by
		c.EndProofs()
		c.EndLogins("suspended")
		return
	}
	if !slices.Contains(a.SuspendedZones, zone) {
		a.SuspendedZones = append(a.SuspendedZones, zone)
	}
	c.EndLogins("suspended", zone)
}

// Resume lifts the suspension that Suspend made with the same zone.
func Resume(c *change.Change, zone string) error {
	a := c.Account
	switch {
	case zone == "" && a.SuspendedBy != "":
		a.SuspendedBy = ""
	case slices.Contains(a.SuspendedZones, zone):
		a.SuspendedZones = slices.DeleteFunc(a.SuspendedZones, func(z string) bool { return z == zone })
	case a.SuspendedBy != "":
		return fault.New(fault.Conflict, "the whole account is suspended; a site administrator can resume it, naming no zone")
	case zone == "" && len(a.SuspendedZones) > 0:
		return fault.New(fault.Conflict, "only single zones are suspended; name the zone to resume")
	default:
		return fault.Already("%s is not suspended", a.Name)
	}
	c.Record("resume", zone, "")
	return nil
}

// SetEnd gives a membership an end, or takes it away.
func SetEnd(c *change.Change, m *account.Membership, end *time.Time) {
	m.EndsAt, m.EndWarned, m.EndAnnounced = end, false, false
	announceEnd(c, m)
}

// MoveEnd is SetEnd with a line in the history. It does nothing if the end stays the same.
func MoveEnd(c *change.Change, m *account.Membership, end *time.Time) {
	if sameEnd(m.EndsAt, end) {
		return
	}
	day := "never"
	if end != nil {
		day = end.Format(time.DateOnly)
	}
	c.Record("set-end", m.Zone, day)
	SetEnd(c, m, end)
}

func sameEnd(a, b *time.Time) bool { return a == b || a != nil && b != nil && a.Equal(*b) }

func announceEnd(c *change.Change, m *account.Membership) {
	if m.Ended(c.Now) && !m.EndAnnounced {
		m.EndAnnounced = true
		c.EndLogins("expired", m.Zone)
		c.Record("expire", m.Zone, "")
	}
}

// Expire warns of memberships that end soon, and ends the logins of those that
// have. Logins are refused from the end on, whether or not this has run.
func (s *Service) Expire(ctx context.Context) error {
	now := s.Changes.Now()
	horizon := now.Add(s.Lifetimes.Warning.Std())
	names, err := account.Ending(ctx, s.Changes.DB, now, horizon)
	return errors.Join(err, s.each(ctx, names, func(c *change.Change) error {
		for i := range c.Account.Memberships {
			m := &c.Account.Memberships[i]
			announceEnd(c, m)
			if m.EndsAt == nil || m.EndsAt.After(horizon) || m.EndWarned || m.EndAnnounced {
				continue
			}
			m.EndWarned = true
			// An inviter such as "root" is nobody whom a guest could ask.
			c.MailOwner(mail.Letter{Template: "membership-ending", Zone: m.Zone, Actor: cmp.Or(ownAddress(m.InvitedBy), "the administrator"), Until: *m.EndsAt})
			c.MailInviter(m.InvitedBy, mail.Letter{Template: "invitee-ending", Zone: m.Zone, Until: *m.EndsAt})
		}
		return nil
	}))
}

// DropStale deletes accounts whose invitations have long gone unanswered.
func (s *Service) DropStale(ctx context.Context) error {
	if s.Lifetimes.StaleInvitation == 0 {
		return nil
	}
	cutoff := s.Changes.Now().Add(-max(s.Lifetimes.StaleInvitation, s.Lifetimes.ActivationLink).Std())
	names, err := account.Unanswered(ctx, s.Changes.DB, cutoff)
	return errors.Join(err, s.each(ctx, names, func(c *change.Change) error {
		// Looked at again under the lock: an invitation may have come in between.
		if a := c.Account; Pending(a) && a.InvitedAt.Before(cutoff) && !mustKeep(a) {
			c.Record("drop-stale-invitation", "", "")
			c.Lapse()
		}
		return nil
	}))
}

// Revive brings back the account of a name whose invitation has lapsed, as it
// was. Yoda invites a name only once, so its guest could otherwise never come in.
// Like Create, it must be the change's first write.
func (s *Service) Revive(ctx context.Context, c *change.Change) error {
	if c.Account != nil {
		return nil
	}
	lapsed, err := account.TakeLapsed(ctx, c.Tx, c.Name)
	if len(lapsed) == 0 {
		return err
	}
	first := lapsed[0]
	c.Name = first.Name
	if err := c.Create(ctx, s.Authorities.NameFor(c.Name), first.Email, first.Zone); err != nil {
		return err
	}
	c.Account.EmailChosen = !c.Account.GetsMailAt(c.Name)
	for _, l := range lapsed {
		c.Account.Memberships = append(c.Account.Memberships,
			account.Membership{Zone: l.Zone, InvitedBy: l.InvitedBy, InvitedAt: l.InvitedAt, EndsAt: l.EndsAt, Groups: l.Groups})
		c.Record("revive", l.Zone, "")
	}
	return nil
}

func (s *Service) each(ctx context.Context, names []string, work func(*change.Change) error) error {
	for _, name := range names {
		err := s.Changes.Do(ctx, audit.System, name, func(c *change.Change) error {
			if c.Account == nil {
				return nil
			}
			return work(c)
		})
		if err != nil {
			return err
		}
	}
	return nil
}
