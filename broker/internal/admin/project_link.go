package admin

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

// linkDays is how long a join link works if no last day is named.
const linkDays = 30

type linkInput struct {
	Seats    int                `field:"seats"`
	Ends     membership.LastDay `field:"ends"`
	Domains  []string           `field:"domains"`
	Approval Switch             `field:"approval"`
}

type linkIDInput struct {
	Link int64 `field:"link"`
}

func makeLink(ctx context.Context, j *projectJob, in linkInput) error {
	now := j.Changes.Now()
	l, err := in.draft(j.project, now)
	if err != nil {
		return err
	}
	l.CreatedBy = j.caller.Name
	err = pgx.BeginFunc(ctx, j.Changes.DB, func(tx pgx.Tx) error {
		if err := project.CreateLink(ctx, tx, j.Changes.Outbox.Keys, l, now); err != nil {
			return err
		}
		return j.record(ctx, tx, j.project, "create-link",
			fmt.Sprintf("link %d, with %d seats, until %s", l.ID, l.Seats, grant.Day(&l.EndsAt)))
	})
	if err != nil {
		return err
	}
	j.done.Link = l
	return j.fillURL(l)
}

func (s *Service) fillURL(l *project.Link) error {
	path, err := l.Path(s.Changes.Outbox.Keys)
	l.URL = s.Credentials.Config.Web.PublicURL + path
	return err
}

func (in linkInput) draft(p *project.Project, now time.Time) (*project.Link, error) {
	if err := p.CheckOpen(now); err != nil {
		return nil, err
	}
	if in.Seats < 1 || in.Seats > project.MaxSeats {
		return nil, fault.New(fault.Invalid, "a link has from 1 to %d seats", project.MaxSeats)
	}
	end := in.Ends.End
	if !in.Ends.Named {
		end = grant.Earliest(membership.Through(now.UTC().Truncate(tomlfile.Day).AddDate(0, 0, linkDays)).End, p.EndsAt)
	}
	if end == nil || !end.After(now) {
		return nil, fault.New(fault.Invalid, "a link needs a last day that has not passed")
	}
	if grant.Later(end, p.EndsAt) {
		return nil, fault.New(fault.Invalid, "the link cannot outlast the project, whose last day is %s", grant.Day(p.EndsAt))
	}
	domains, err := checkDomains(in.Domains)
	return &project.Link{Project: p.Name, Seats: in.Seats, EndsAt: *end, Domains: domains, Approval: in.Approval.On}, err
}

func checkDomains(typed []string) ([]string, error) {
	if len(typed) > 100 {
		return nil, fault.New(fault.Invalid, "a link can have 100 domains at most")
	}
	domains := []string{}
	for _, text := range typed {
		domain := username.Key(strings.TrimLeft(strings.TrimSpace(text), "@*."))
		if !username.IsAddress("someone@" + domain) {
			return nil, fault.New(fault.Invalid, "%.80q is not a mail domain; write it like partner.example", text)
		}
		domains = append(domains, domain)
	}
	return domains, nil
}

func withdrawLink(ctx context.Context, j *projectJob, in linkIDInput) error {
	return pgx.BeginFunc(ctx, j.Changes.DB, func(tx pgx.Tx) error {
		was, err := project.WithdrawLink(ctx, tx, j.name, in.Link)
		if err != nil {
			return err
		}
		if !was {
			return fault.New(fault.NotFound, "the project %s has no link %d", j.name, in.Link)
		}
		return j.record(ctx, tx, j.project, "withdraw-link", fmt.Sprint("link ", in.Link))
	})
}
