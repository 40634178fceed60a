package admin

import (
	"context"

	"golang.org/x/sync/errgroup"

	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

// Soon is the Ending of memberships that need attention.
const Soon = "30d"

const chartedDays = 14

// Overview counts the people who need attention, and the logins of the past two weeks.
type Overview struct {
	AwaitingApproval, EndingSoon, MailRefused, LinkExpired, SponsorLeft int

	Days []audit.Day
}

// Overview covers the caller's zones alone. Each count stops at most, unless that is 0.
func (s *Service) Overview(ctx context.Context, caller Caller, most int) (o Overview, err error) {
	work, ctx := errgroup.WithContext(ctx)
	work.SetLimit(2) // leaves connections for logins
	work.Go(func() (err error) {
		zones, _ := caller.scope("")
		o.Days, err = audit.Days(ctx, s.Changes.DB, zones, chartedDays, s.Changes.Now())
		return err
	})
	for count, q := range map[*int]UserQuery{
		&o.AwaitingApproval: {State: string(account.AwaitingApproval)},
		&o.EndingSoon:       {Ending: Soon},
		&o.MailRefused:      {MailRefused: true},
		&o.LinkExpired:      {LinkExpired: true},
		&o.SponsorLeft:      {SponsorLeft: true},
	} {
		work.Go(func() (err error) {
			*count, err = s.CountUpTo(ctx, caller, q, most)
			return err
		})
	}
	err = work.Wait()
	return o, err
}
