package credential

import (
	"context"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/proof/session"
)

// EndSession signs one of the owner's browsers out.
func (s *Service) EndSession(ctx context.Context, o Owner, id int64) error {
	return s.asOwner(ctx, o, func(c *change.Change) error {
		ended, err := session.Drop(ctx, c.Tx, c.Account.ID, id)
		if err != nil {
			return err
		}
		if ended == nil {
			return fault.New(fault.NotFound, "That browser is not signed in to your account any more.")
		}
		c.Record("end-session", "", ended.Browser)
		return nil
	})
}
