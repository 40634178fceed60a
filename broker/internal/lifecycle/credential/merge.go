package credential

import (
	"context"

	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/proof/passkey"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

// TakeSecondFactor gives the change's account, if it has no second factor, that of one which is merged into it.
// Recovery codes are bound to their account, and stay behind.
func (s *Service) TakeSecondFactor(ctx context.Context, c *change.Change, old *account.Account) error {
	a := c.Account
	if a.Enrolled || !old.Enrolled {
		return nil
	}
	a.Enrolled, a.HasTOTP, a.Passkeys = true, old.HasTOTP, old.Passkeys
	c.EndProofs()
	c.Announce("enrol-totp", "that of "+old.Name,
		"Logging in now also takes the second factor that you used for "+old.Name+". Make new recovery codes on your account page.")
	if err := s.Codes.Copy(ctx, c.Tx, old.ID, a.ID); err != nil {
		return err
	}
	return passkey.Move(ctx, c.Tx, old.ID, a.ID)
}
