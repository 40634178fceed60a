package credential

import (
	"context"
	"fmt"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/secret"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/proof/link"
	"github.com/rodsgate/rodsgate/broker/internal/proof/throttle"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

// AddressPath is the page on which a guest changes their address. The mailed link is below it.
const AddressPath = "/account/address"

const (
	addressLinkLifetime = 24 * time.Hour
	// addressMailsPerDay holds for each account that asks, and for each mailbox whoever asks.
	addressMailsPerDay = 3
)

var (
	// ErrAddressNotTheirs is for someone whose address is their organisation's to say.
	ErrAddressNotTheirs = fault.New(fault.Forbidden, "Your address comes from your own organisation, and cannot be changed here.")

	errBadAddressLink = fault.New(fault.Forbidden,
		"This link has been used, has expired, or is for another account. You can ask for a new one on your account page.")
)

// ChoosesAddress tells whether an account is a guest's, who may change its address.
func (s *Service) ChoosesAddress(a *account.Account) bool {
	return takesPassword(a) && !s.Memberships.Authorities.Internal(a.Name)
}

// checkNewAddress looks at no other account, so that its answer tells of none.
func (s *Service) checkNewAddress(a *account.Account, address string) error {
	switch {
	case !s.ChoosesAddress(a):
		return ErrAddressNotTheirs
	case !username.IsAddress(address):
		return fault.New(fault.Invalid, "That is not an e-mail address.")
	case !s.Memberships.Authorities.External(address):
		return fault.New(fault.Invalid, "That is an internal address, which a guest's account cannot have. Ask the help desk.")
	case a.GetsMailAt(address):
		return fault.New(fault.Invalid, "Your mail goes to that address already.")
	}
	return nil
}

// AskAddress mails a link to the address that the owner wants. It is silent about a mailbox that has had its share.
func (s *Service) AskAddress(ctx context.Context, o Owner, address string) error {
	return s.asOwner(ctx, o, func(c *change.Change) error {
		if err := s.checkNewAddress(c.Account, address); err != nil {
			return err
		}
		allowed, err := allowAddressMail(ctx, c, fmt.Sprint("asks address ", c.Account.ID))
		if err != nil {
			return err
		}
		if !allowed {
			return fault.New(fault.Conflict, "You have reached the limit of %d a day. Try again tomorrow.", addressMailsPerDay)
		}
		c.Record("ask-email", "", address)
		allowed, err = allowAddressMail(ctx, c, mailboxKey(address))
		if err != nil || !allowed {
			return err
		}
		until := c.Now.Add(addressLinkLifetime)
		value, err := link.IssueForAddress(ctx, c.Tx, c.Account.ID, address, until)
		c.Mail(mail.Letter{To: address, Template: "confirm-address", Path: AddressPath + "/" + value, Until: until})
		return err
	})
}

func allowAddressMail(ctx context.Context, c *change.Change, key string) (bool, error) {
	return throttle.Allow(ctx, c.Tx, key, addressMailsPerDay, 24*time.Hour, c.Now)
}

func mailboxKey(address string) string {
	return fmt.Sprintf("new address %x", secret.Digest(username.Mailbox(address)))
}

// WantedAddress returns the address that a link of the owner's proves. It changes nothing.
func (s *Service) WantedAddress(ctx context.Context, o Owner, value string) (string, error) {
	address, err := link.Address(ctx, s.Changes.DB, o.Account.ID, value, s.Changes.Now())
	if err == nil && address == "" {
		return "", errBadAddressLink
	}
	return address, err
}

// ConfirmAddress uses a link up, and moves the owner's mail. It takes the owner as well as
// the link, or whoever gets the mail to a mistyped address could take the account.
func (s *Service) ConfirmAddress(ctx context.Context, o Owner, value string) error {
	return s.asOwner(ctx, o, func(c *change.Change) error {
		a := c.Account
		address, err := link.Address(ctx, c.Tx, a.ID, value, c.Now)
		if err != nil {
			return err
		}
		if address == "" {
			return errBadAddressLink
		}
		if err := s.checkNewAddress(a, address); err != nil {
			return err
		}
		a.EmailChosen, a.EmailFixed = true, true
		c.Record("set-email", "", "from "+a.Email+" to "+address)
		membership.MoveMail(c, "set-email", address, "Your e-mail address was changed on your account page. Your user name stays the same.")
		return link.EndAll(ctx, c.Tx, a.ID)
	})
}
