package credential

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/proof/passkey"
)

const maxPasskeys = 20

func (o Owner) adding() string { return fmt.Sprint("add ", o.Account.ID, o.Session) }

// OfferPasskey returns the challenge for registering a passkey, bound to the owner's web session.
func (s *Service) OfferPasskey(ctx context.Context, o Owner) (passkey.Challenge, error) {
	if o.Account.Passkeys >= maxPasskeys {
		return passkey.Challenge{}, errManyPasskeys
	}
	return s.Passkeys.Offer(ctx, o.adding(), o.Account)
}

var errManyPasskeys = fault.New(fault.Conflict, "You have %d passkeys, which is the limit. Remove one first.", maxPasskeys)

// AddPasskey stores a new passkey. It returns recovery codes if the account had no
// second factor before.
func (s *Service) AddPasskey(ctx context.Context, o Owner, name string, answer passkey.Answer) (recovery []string, err error) {
	name = cmp.Or(strings.TrimSpace(name), "Passkey")
	if err := fault.CheckLine("The name", name, 80); err != nil {
		return nil, err
	}
	err = s.asOwner(ctx, o, func(c *change.Change) error {
		if c.Account.Passkeys >= maxPasskeys {
			return errManyPasskeys
		}
		err := s.Passkeys.Add(ctx, c.Tx, o.adding(), c.Account, name, answer)
		if flaw, flawed := errors.AsType[passkey.Flaw](err); flawed {
			return fault.New(fault.Invalid, "The passkey was not added: %s.", flaw)
		} else if err != nil {
			return err
		}
		c.EndProofs()
		c.Announce("add-passkey", name, fmt.Sprintf("The passkey “%s” was added. Your password alone no longer opens anything.", name))
		recovery, err = firstRecoveryCodes(ctx, c)
		return err
	})
	return recovery, err
}

// RemoveOwnPasskey takes one of the owner's passkeys away.
func (s *Service) RemoveOwnPasskey(ctx context.Context, o Owner, id int64) error {
	return s.asOwner(ctx, o, func(c *change.Change) error { return RemovePasskeys(ctx, c, cmp.Or(id, -1)) })
}

// RemovePasskeys takes one passkey away, or all for the ID 0.
func RemovePasskeys(ctx context.Context, c *change.Change, id int64) error {
	names, err := passkey.Remove(ctx, c.Tx, c.Account.ID, id)
	if err != nil {
		return err
	}
	if len(names) == 0 {
		return fault.Already("There is no such passkey.")
	}
	sentence := "This passkey was removed: “" + strings.Join(names, "”, and this one: “") + "”."
	c.Account.Passkeys -= len(names)
	if c.Account.Passkeys == 0 && !c.Account.HasTOTP {
		sentence += " Two-step verification is off now, and your recovery codes no longer work."
	}
	c.Announce("remove-passkey", strings.Join(names, ", "), sentence)
	return afterRemoval(ctx, c)
}
