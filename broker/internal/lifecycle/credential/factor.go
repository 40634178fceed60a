package credential

import (
	"context"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/proof/totp"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

// Enrol turns on TOTP with the key offered to the owner's session, if the typed code
// is right. It returns recovery codes if the account had no second factor before.
func (s *Service) Enrol(ctx context.Context, o Owner, typed string) (recovery []string, err error) {
	err = s.asOwner(ctx, o, func(c *change.Change) error {
		code, _ := totp.Parse(typed)
		right, err := s.Codes.Confirm(ctx, c.Tx, c.Account.ID, o.Session, code, c.Now)
		if err != nil {
			return err
		}
		if !right {
			return fault.New(fault.Invalid, "That code is not right. Check that your phone's clock is correct, and try the next code.")
		}
		c.EndProofs()
		c.Announce("enrol-totp", "", "Two-step verification was turned on. From now on, logging in also takes a code from your "+
			"authenticator app.")
		recovery, err = firstRecoveryCodes(ctx, c)
		return err
	})
	return recovery, err
}

// RenewRecoveryCodes replaces the recovery codes and returns the new ones.
func (s *Service) RenewRecoveryCodes(ctx context.Context, o Owner) (recovery []string, err error) {
	err = s.asOwner(ctx, o, func(c *change.Change) error {
		if !c.Account.Enrolled {
			return errNotEnrolled
		}
		c.Announce("renew-recovery-codes", "", "New recovery codes were made. The earlier ones no longer work.")
		recovery, err = totp.RenewRecoveryCodes(ctx, c.Tx, c.Account.ID)
		return err
	})
	return recovery, err
}

var errNotEnrolled = fault.Already("Two-step verification is not turned on.")

// Unenrol turns one-time codes off.
func (s *Service) Unenrol(ctx context.Context, o Owner) error {
	return s.asOwner(ctx, o, func(c *change.Change) error { return RemoveTOTP(ctx, c) })
}

// RemoveTOTP is Unenrol within a change.
func RemoveTOTP(ctx context.Context, c *change.Change) error {
	if !c.Account.HasTOTP {
		return errNotEnrolled
	}
	c.Account.HasTOTP = false
	sentence := "Codes from your authenticator app were turned off. Logging in still takes a passkey."
	if c.Account.Passkeys == 0 {
		sentence = "Two-step verification was turned off, and your recovery codes no longer work."
	}
	c.Announce("remove-totp", "", sentence)
	if err := totp.Remove(ctx, c.Tx, c.Account.ID); err != nil {
		return err
	}
	return afterRemoval(ctx, c)
}

func firstRecoveryCodes(ctx context.Context, c *change.Change) ([]string, error) {
	if c.Account.Enrolled {
		return nil, nil
	}
	c.Account.Enrolled = true
	return totp.RenewRecoveryCodes(ctx, c.Tx, c.Account.ID)
}

// afterRemoval ends the account's sessions after a second factor is removed. If it was
// the last, the recovery codes and admin tokens go too, as they require one.
func afterRemoval(ctx context.Context, c *change.Change) error {
	a := c.Account
	c.EndProofs()
	a.Enrolled = a.HasTOTP || a.Passkeys > 0
	if a.Enrolled {
		return nil
	}
	if err := token.RevokeAll(ctx, c.Tx, a.ID, token.Admin); err != nil {
		return err
	}
	return totp.RemoveRecoveryCodes(ctx, c.Tx, a.ID)
}

// SpendRecoveryCode uses a recovery code up and tells the owner. It returns false if the code was spent before.
func SpendRecoveryCode(ctx context.Context, changes *change.Runner, by audit.Actor, a *account.Account, match totp.Match) (fresh bool,
	err error) {
	err = changes.On(ctx, by, a, func(c *change.Change) (err error) {
		fresh, err = totp.Spend(ctx, c.Tx, a.ID, match)
		if fresh {
			c.Announce("use-recovery-code", "", "One of your recovery codes was used to log in. It will not work again.")
		}
		return err
	})
	return fresh, err
}
