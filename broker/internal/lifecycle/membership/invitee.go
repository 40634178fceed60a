package membership

import (
	"cmp"
	"context"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/proof/link"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

// Invitee is what an inviter says of the person. All of it may be empty.
type Invitee struct {
	DisplayName string
	// Email is where mail goes, if not to the user name.
	Email string
	// AnyName lets Email go with any user name, and not only the one that
	// username.For gives. Later invitations of that name then reach whoever has
	// the address, so only a site administrator may ask for it.
	AnyName bool
}

// Pending tells whether an account still has to be activated through a link.
func Pending(a *account.Account) bool { return a.Authority == account.Local && a.ActivatedAt == nil }

func ownAddress(name string) string {
	if username.IsAddress(name) {
		return name
	}
	return ""
}

// isNameFor tells whether a user name is the one that goes with an address.
func isNameFor(name, address string) bool {
	return username.Key(name) == username.Key(username.For(address))
}

func checkAddress(email string) error {
	if email != "" && !username.IsAddress(email) {
		return fault.New(fault.Invalid, "%.80q is not an e-mail address", email)
	}
	return nil
}

var errServiceName = fault.New(fault.Invalid, "service accounts, and no others, have names like sequencer%s", account.ServiceSuffix)

// CheckServiceName refuses a name, or a contact's address, that a service account cannot have.
func (s *Service) CheckServiceName(name, email string) error {
	if err := username.Check(name); err != nil {
		return err
	}
	if err := checkAddress(email); err != nil {
		return err
	}
	bare, suffixed := strings.CutSuffix(username.Key(name), account.ServiceSuffix)
	wellFormed := suffixed && bare != "" && !strings.Contains(bare, "@")
	if !wellFormed || s.Authorities.For(name) != nil {
		return errServiceName
	}
	return nil
}

// CheckName refuses a name that a person cannot have in a zone. An internal
// address can have an account for administration only, which is in no zone.
func (s *Service) CheckName(name string, who Invitee, zone string) error {
	if err := username.CheckInvitee(name); err != nil {
		return err
	}
	if err := checkAddress(who.Email); err != nil {
		return err
	}
	directoryName := s.Authorities.For(name) != nil && !strings.Contains(name, "@")
	reachable := username.IsAddress(name) || who.Email != "" || directoryName
	toAdminister := who.AnyName && zone == ""
	switch {
	case strings.HasSuffix(username.Key(name), account.ServiceSuffix):
		return errServiceName
	case who.Email != "" && !who.AnyName && !isNameFor(name, who.Email):
		return fault.New(fault.Invalid, "the user name for %s is %s; only an administrator of the whole site can choose another",
			who.Email, username.For(who.Email))
	case !reachable:
		return fault.New(fault.Invalid, "the user name %s is not an e-mail address", name)
	case s.Authorities.Internal(name) && !toAdminister:
		return fault.New(fault.Invalid, "%s is an internal address; only external users can be invited", name)
	}
	return nil
}

// openAccount makes sure that the change's name has an account, and tells whether the invitation has made or revived it.
func (s *Service) openAccount(ctx context.Context, c *change.Change, who Invitee, zone string) (created bool, err error) {
	created = c.Account == nil
	if err := s.Revive(ctx, c); err != nil {
		return false, err
	}
	if c.Account == nil {
		return true, s.createPerson(ctx, c, who, zone)
	}
	internal := s.Authorities.Internal(c.Name)
	if c.Account.GetsMailAt(who.Email) && !internal {
		who.Email = "" // nothing new
	}
	// An account that exists under an odd name, as imported ones can, may join more zones.
	if who.Email != "" || internal {
		if err := s.CheckName(c.Name, who, zone); err != nil {
			return false, err
		}
	}
	if created {
		c.Account.DisplayName = who.DisplayName
	}
	correctName(c, who.DisplayName, zone)
	return created, readdress(ctx, c, who, zone)
}

func (s *Service) createPerson(ctx context.Context, c *change.Change, who Invitee, zone string) error {
	if err := s.CheckName(c.Name, who, zone); err != nil {
		return err
	}
	elsewhere := who.Email != "" && username.Key(who.Email) != username.Key(c.Name)
	return c.Create(ctx, account.Account{
		Authority: s.Authorities.NameFor(c.Name), Email: cmp.Or(who.Email, ownAddress(c.Name)), EmailChosen: elsewhere,
		DisplayName: who.DisplayName, CreatedZone: zone,
	})
}

// madeBy tells whether this very zone, or with none the site, made the account.
func madeBy(a *account.Account, zone string) bool { return a.Maker == zone && a.CreatedZone == zone }

// correctName lets the zone that made an account correct the full name that it gave, until activation.
func correctName(c *change.Change, name, zone string) {
	a := c.Account
	if name == "" || name == a.DisplayName {
		return
	}
	if !Pending(a) || !madeBy(a, zone) {
		c.Note("The full name was not changed, as the account exists already.")
		return
	}
	a.DisplayName = name
	c.Record("invite", zone, "corrected the full name")
}

// readdress takes another address for an account that has none, or whose
// invitation went astray. Whoever got the earlier links loses them.
func readdress(ctx context.Context, c *change.Change, who Invitee, zone string) error {
	a := c.Account
	if who.Email == "" || a.GetsMailAt(who.Email) {
		return nil
	}
	if a.Email != "" && !mayCorrectAddress(a, who, zone) {
		if !Pending(a) && !isNameFor(a.Name, who.Email) {
			return fault.New(fault.Conflict,
				"%s gets mail at %s, which an invitation cannot change; leave the address out, or use set-email", a.Name, a.Email)
		}
		c.Note("Their mail goes to another address, which this invitation cannot change.")
		return nil
	}
	a.Email, a.EmailChosen = who.Email, true
	c.Record("set-email", "", who.Email)
	return link.EndAll(ctx, c.Tx, a.ID)
}

// mayCorrectAddress holds for whoever gave the address. It never undoes set-email, or a site administrator's choice.
func mayCorrectAddress(a *account.Account, who Invitee, zone string) bool {
	if !Pending(a) || a.EmailFixed {
		return false
	}
	if !a.EmailChosen {
		return true
	}
	return who.AnyName && (zone == "" || madeBy(a, zone))
}
