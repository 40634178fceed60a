package oversight

import (
	"context"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
)

// A review has three mails and then its end, each a week after the one before
// has really gone. So an outage delays the end, and never skips a warning.
const (
	reviewAsks = 3
	reviewGap  = 7 * 24 * time.Hour
)

// ReviewEnds is when the review that is under way will end what is unconfirmed, at the earliest.
func ReviewEnds(p *project.Project) time.Time {
	return p.ReviewAskedAt.Add(time.Duration(reviewAsks-p.ReviewAsks+1) * reviewGap)
}

// Review takes a project's review one step further, if one is due.
func (s *Service) Review(ctx context.Context, name string) error {
	var overdue *project.Project
	err := s.on(ctx, name, func(ctx context.Context, tx pgx.Tx, p *project.Project) error {
		over, err := s.advance(ctx, tx, p)
		if over {
			overdue = p
		}
		return err
	})
	if err != nil || overdue == nil {
		return err
	}
	// Outside the project's hold, so that no account's lock is waited for within it.
	unconfirmed, err := project.Unconfirmed(ctx, s.Changes.DB, name, *overdue.ReviewSince)
	if err != nil {
		return err
	}
	err = s.Changes.ForEach(ctx, audit.System, unconfirmed, func(c *change.Change) error {
		membership.EndUnconfirmed(c, overdue)
		return nil
	})
	if err != nil {
		return err
	}
	return s.Review(ctx, name)
}

// advance tells whether the grace is over, and some are still unconfirmed.
func (s *Service) advance(ctx context.Context, tx pgx.Tx, p *project.Project) (over bool, err error) {
	now := s.Changes.Now()
	if p.ReviewSince == nil {
		if p.ReviewSeconds == 0 || now.Before(p.ReviewedAt.Add(p.Review())) {
			return false, nil
		}
		p.ReviewSince = &now
	}
	unconfirmed, err := project.Unconfirmed(ctx, tx, p.Name, *p.ReviewSince)
	switch {
	case err != nil:
		return false, err
	case len(unconfirmed) == 0:
		p.ReviewedAt, p.ReviewSince, p.ReviewAskedAt, p.ReviewAsks = now, nil, nil, 0
		return false, nil
	case p.ReviewAskedAt != nil && now.Before(p.ReviewAskedAt.Add(reviewGap)):
		return false, nil
	case p.ReviewAsks == reviewAsks:
		return true, nil
	}
	p.ReviewAskedAt = &now
	p.ReviewAsks++
	return false, s.ask(ctx, tx, p, unconfirmed)
}

// ask mails the managers. The last time, it also warns those whom it concerns, and the administrators if nobody has answered.
func (s *Service) ask(ctx context.Context, tx pgx.Tx, p *project.Project, unconfirmed []string) error {
	l := mail.Letter{Template: "review-wanted", What: strconv.Itoa(len(unconfirmed)), Until: ReviewEnds(p), Path: p.Path() + "/review"}
	overseers, err := membership.Overseers(ctx, tx, p)
	if err != nil {
		return err
	}
	if err := s.mailEach(ctx, tx, p, overseers, l); err != nil || p.ReviewAsks < reviewAsks {
		return err
	}
	answers, err := audit.Search(ctx, tx, audit.Filter{Project: p.Name, Actions: []string{"confirm"}, Since: *p.ReviewSince, Limit: 1})
	if err != nil {
		return err
	}
	if len(answers) == 0 {
		l.Template = "review-unanswered"
		if err := s.mailAdministrators(ctx, tx, p, l); err != nil {
			return err
		}
	}
	return s.warnUnconfirmed(ctx, tx, p, unconfirmed)
}

func (s *Service) warnUnconfirmed(ctx context.Context, tx pgx.Tx, p *project.Project, names []string) error {
	var people []account.Account
	for _, name := range names {
		a, err := account.ByName(ctx, tx, name)
		if err != nil {
			return err
		}
		if a != nil && !membership.Pending(a) {
			people = append(people, *a)
		}
	}
	return s.mailEach(ctx, tx, p, people, mail.Letter{Template: "review-ending", Until: ReviewEnds(p), Path: "/account"})
}
