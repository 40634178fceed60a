package delivery

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

// reviewDormant drops a warning that a login has overtaken. One that was held up gives its whole time from now.
func (s *Service) reviewDormant(ctx context.Context, tx pgx.Tx, a *account.Account, l *mail.Queued) (bool, error) {
	stands, err := account.IdleWarningStands(ctx, tx, a.ID, l.Zone)
	if err != nil || !stands {
		return false, err
	}
	l.Until = l.Until.Add(s.Changes.Now().Sub(l.QueuedAt))
	return follow(a, l), nil
}
