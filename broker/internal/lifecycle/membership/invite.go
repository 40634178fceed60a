// Package membership brings people into zones and takes them out again.
package membership

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/proof/link"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// Service holds what invitations depend on.
type Service struct {
	Changes     *change.Runner
	Authorities *authority.Set
	Lifetimes   config.Lifetimes
}

// Invitation is the terms on which a change's name is invited, by its actor.
type Invitation struct {
	Zone        string // empty for an account that is to administer only
	DisplayName string
	EndsAt      *time.Time
	Groups      []string // in iRODS; they add to those of earlier invitations
	Greeting
	Quiet bool // spares the inviter the confirmation
	// Once sends nothing to someone who is invited already, at this address.
	// They still get the end date and the groups. A last day that has passed
	// stays, unless EndsAt or Endless replaces it.
	Once bool
	// Endless says that the inviter has asked for no end, and not just named none.
	Endless bool
	// Email is where mail goes, if not to the user name.
	Email string
	// AnyName lets Email go with any user name, and not only the one that
	// username.For gives. Later invitations of that name then reach whoever has
	// the address, so only a site administrator may ask for it.
	AnyName bool
	// Service makes a service account, whose Email is a contact and may be anyone's.
	Service bool
}

// Greeting is what makes an invitation personal. Both parts may be empty.
type Greeting struct {
	Inviter string // a user name or an address, if the inviter is not the change's actor
	Message string
}

// CheckName refuses a name that cannot be invited on these terms. An internal
// address can have an account for administration only.
func (s *Service) CheckName(name string, inv Invitation) error {
	if err := username.CheckInvitee(name); err != nil {
		return err
	}
	switch {
	case inv.Email != "" && !username.IsAddress(inv.Email):
		return fault.New(fault.Invalid, "%.80q is not an e-mail address", inv.Email)
	case inv.Service != strings.HasSuffix(username.Key(name), account.ServiceSuffix) || inv.Service && (strings.Count(name, "@") > 1 || name[0] == '@' || s.Authorities.For(name) != nil):
		return fault.New(fault.Invalid, "service accounts, and no others, have names like sequencer%s", account.ServiceSuffix)
	case inv.Service:
	case inv.Email != "" && !inv.AnyName && username.Key(name) != username.Key(username.For(inv.Email)):
		return fault.New(fault.Invalid, "the user name for %s is %s; only an administrator of the whole site can choose another", inv.Email, username.For(inv.Email))
	case !username.IsAddress(name) && inv.Email == "" && (s.Authorities.For(name) == nil || strings.Contains(name, "@")):
		return fault.New(fault.Invalid, "the user name %s is not an e-mail address", name)
	case s.Authorities.Internal(name) && (!inv.AnyName || inv.Zone != ""):
		return fault.New(fault.Invalid, "%s is an internal address; only external users can be invited", name)
	}
	return nil
}

// Invite makes the change's name a member, and tells whether its account is new.
// It renews a membership that has ended, and never lifts a suspension.
func (s *Service) Invite(ctx context.Context, c *change.Change, inv Invitation) (created bool, err error) {
	created = c.Account == nil
	if err := s.Revive(ctx, c); err != nil {
		return false, err
	}
	if c.Account != nil && !s.Authorities.Internal(c.Name) && c.Account.GetsMailAt(inv.Email) {
		inv.Email = "" // nothing new
	}
	// An account that exists under an odd name, as imported ones can, may join more zones.
	if c.Account == nil || inv.Email != "" || s.Authorities.Internal(c.Name) {
		if err := s.CheckName(c.Name, inv); err != nil {
			return false, err
		}
	}
	if a := c.Account; inv.Once && !created && inv.Email == "" {
		if m := a.In(inv.Zone); Entered(a, inv.Zone) && (!m.Ended(c.Now) || inv.EndsAt == nil && !inv.Endless) {
			return false, amend(c, m, inv)
		}
	}
	if c.Account == nil {
		if err := c.Create(ctx, s.Authorities.NameFor(c.Name), cmp.Or(inv.Email, ownAddress(c.Name)), inv.Zone); err != nil {
			return false, err
		}
		if c.Account.Service = inv.Service; inv.Service {
			c.Account.ActivatedAt = &c.Now
		}
		c.Account.EmailChosen = inv.Email != "" && !c.Account.GetsMailAt(c.Name)
	} else if err := readdress(ctx, c, inv.Email); err != nil {
		return false, err
	}
	a := c.Account
	if created || corrects(a, inv) {
		a.DisplayName = inv.DisplayName
	}
	gained := false
	if inv.Zone != "" {
		if _, err := zone.Get(ctx, c.Tx, inv.Zone); err != nil {
			return false, err
		}
		gained = join(c, inv)
		if err := SetGroups(c, a.In(inv.Zone), slices.Concat(a.In(inv.Zone).Groups, inv.Groups)); err != nil {
			return false, err
		}
	}
	switch {
	case a.SuspendedIn(inv.Zone) && !gained:
	case Pending(a) && !a.SuspendedIn(inv.Zone):
		var until time.Time
		if until, err = s.SendInvitation(ctx, c, inv.Zone, inv.Greeting); created && !inv.Quiet {
			c.MailInviter(cmp.Or(inv.Inviter, c.By.Name), mail.Letter{Template: "invitation-sent", Zone: inv.Zone, Until: until})
		}
	case gained: // the zone can now try the password, so a suspended owner must hear of it too
		err = s.Welcome(ctx, c, inv.Zone, inv.Greeting)
	}
	c.Record("invite", inv.Zone, LinkNote(c))
	return created, err
}

// amend brings a membership in line with an invitation, and mails nobody.
func amend(c *change.Change, m *account.Membership, inv Invitation) error {
	if corrects(c.Account, inv) {
		c.Account.DisplayName = inv.DisplayName
		c.Record("invite", inv.Zone, "corrected the full name")
	}
	if inv.EndsAt != nil {
		MoveEnd(c, m, inv.EndsAt)
	}
	return SetGroups(c, m, slices.Concat(m.Groups, inv.Groups))
}

// corrects tells whether an invitation changes the person's full name. Until
// activation, the zone that made the account may correct the name that it gave.
func corrects(a *account.Account, inv Invitation) bool {
	return inv.DisplayName != "" && inv.DisplayName != a.DisplayName && Pending(a) && a.Maker == inv.Zone && a.CreatedZone == inv.Zone
}

// readdress takes another address for an account that has none, or whose
// invitation went astray. Whoever got the earlier links loses them.
func readdress(ctx context.Context, c *change.Change, email string) error {
	a := c.Account
	if email == "" || a.GetsMailAt(email) {
		return nil
	}
	if a.Service || a.Email != "" && !Pending(a) {
		return fault.New(fault.Conflict, "%s gets mail at %s, which an invitation cannot change; leave the address out, or use set-email", a.Name, a.Email)
	}
	a.Email, a.EmailChosen = email, true
	c.Record("set-email", "", email)
	return link.EndAll(ctx, c.Tx, a.ID)
}

// join tells whether the invitation gives access that was not there.
func join(c *change.Change, inv Invitation) bool {
	a := c.Account
	m := a.In(inv.Zone)
	if m == nil {
		a.Memberships = append(a.Memberships, account.Membership{Zone: inv.Zone, InvitedBy: cmp.Or(inv.Inviter, c.By.Name), InvitedAt: c.Now, EndsAt: inv.EndsAt})
		return true
	}
	ended := m.Ended(c.Now)
	gained := ended || m.AwaitingApproval
	if m.AwaitingApproval { // they come in as invited, so create_invited makes their iRODS user
		m.Admitted = false
	}
	if gained || m.ByRule {
		m.InvitedBy, m.InvitedAt, m.AwaitingApproval, m.ByRule = cmp.Or(inv.Inviter, c.By.Name), c.Now, false, false
	}
	if ended || inv.EndsAt != nil {
		SetEnd(c, m, inv.EndsAt)
	}
	return gained
}

// Pending tells whether an account still has to be activated through a link.
func Pending(a *account.Account) bool { return a.Authority == account.Local && a.ActivatedAt == nil }

func ownAddress(name string) string {
	if username.IsAddress(name) {
		return name
	}
	return ""
}
