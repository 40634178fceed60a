package oversight

import (
	"context"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
)

// leastNotice is what people get after their mail, if an outage has eaten up the notice period.
const leastNotice = 24 * time.Hour

func (s *Service) giveNotice(ctx context.Context) error {
	for more := true; more; {
		err := pgx.BeginFunc(ctx, s.Changes.DB, func(tx pgx.Tx) error {
			return s.Changes.Outbox.Bulk(ctx, tx, func(tx pgx.Tx) (err error) {
				more, err = s.tellSome(ctx, tx)
				return err
			})
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// tellSome mails a notice to the next few people, and tells whether there was one to give.
func (s *Service) tellSome(ctx context.Context, tx pgx.Tx) (bool, error) {
	n, err := agreement.NextNotice(ctx, tx)
	if n == nil {
		return false, err
	}
	people, err := agreement.Addressees(ctx, tx, n, 500)
	if err != nil {
		return false, err
	}
	binds := *n.BindsAt
	if now := s.Changes.Now(); !binds.After(now) {
		binds = now.Add(leastNotice)
	}
	l := mail.Letter{Template: "terms-coming", What: n.Title, Project: n.Project(), Until: binds, Path: "/account/terms"}
	var last int64
	for _, person := range people {
		l.To, l.Name, l.User = person.Email, person.DisplayName, person.Name
		if err := s.Changes.Outbox.Queue(ctx, tx, person.ID, l); err != nil {
			return false, err
		}
		last = person.ID
	}
	return true, agreement.NoteTold(ctx, tx, n, last, binds)
}

func (s *Service) endNotices(ctx context.Context, tx pgx.Tx) error {
	scopes, err := agreement.Enforce(ctx, tx, s.Changes.Now())
	if err != nil {
		return err
	}
	for _, scope := range scopes {
		name, ofProject := strings.CutPrefix(scope, project.ScopePrefix)
		if !ofProject {
			continue
		}
		if err := project.Revise(ctx, tx, name); err != nil {
			return err
		}
	}
	return nil
}
