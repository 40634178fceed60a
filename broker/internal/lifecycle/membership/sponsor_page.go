package membership

import (
	"context"
	"errors"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/keyring"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
)

// A sponsor may have no account, as Yoda's group managers do not. So the mail that tells
// them of a request has a link to a page of their own, on which they can decide only those.

// SponsorPath starts the path of such a page.
const SponsorPath = "/renewals/"

const (
	sponsorPlace    = "sponsor"
	sponsorLifetime = 14 * 24 * time.Hour
)

type sponsorPass struct {
	Sponsor string
	Issued  time.Time
}

func (s *Service) sponsorPath(sponsor string, now time.Time) (string, error) {
	pass, err := s.Changes.Outbox.Keys.Pack(sponsorPlace, sponsorPass{sponsor, now})
	return SponsorPath + pass, err
}

// SponsorOf returns the sponsor whom a link was mailed to.
func (s *Service) SponsorOf(value string) (string, error) {
	var pass sponsorPass
	err := s.Changes.Outbox.Keys.Unpack(sponsorPlace, value, &pass)
	if err != nil && !errors.Is(err, keyring.ErrUnreadable) {
		return "", err
	}
	if err != nil || s.Changes.Now().Sub(pass.Issued) >= sponsorLifetime {
		return "", fault.New(fault.Forbidden, "This link does not work any more. The help desk can decide the request.")
	}
	return pass.Sponsor, nil
}

// Request is a request for more time, as its sponsor sees it.
type Request struct {
	User, DisplayName string
	*grant.Grant
}

// RequestsFor lists the requests that are a sponsor's to decide.
func (s *Service) RequestsFor(ctx context.Context, sponsor string) ([]Request, error) {
	accounts, err := account.AskingSponsor(ctx, s.Changes.DB, sponsor)
	if err != nil {
		return nil, err
	}
	var requests []Request
	for _, a := range accounts {
		theirs, err := sponsorsOwn(ctx, s.Changes.DB, &a, sponsor)
		if err != nil {
			return nil, err
		}
		for _, g := range theirs {
			requests = append(requests, Request{a.Name, a.DisplayName, g})
		}
	}
	return requests, nil
}

func sponsorsOwn(ctx context.Context, q database.Querier, a *account.Account, sponsor string) (theirs grant.List, err error) {
	for _, g := range a.Grants {
		if g.Closed != "" || username.Key(g.Sponsor) != username.Key(sponsor) {
			continue
		}
		may, err := SponsorMayRenew(ctx, q, a, g)
		if err != nil {
			return nil, err
		}
		if may {
			theirs = append(theirs, g)
		}
	}
	return theirs, nil
}

// DecideAsSponsor grants or declines one request.
func (s *Service) DecideAsSponsor(ctx context.Context, sponsor, user string, id int64, granted bool) error {
	gone := fault.New(fault.Conflict, "That request has been decided already, or is not yours to decide.")
	return s.Changes.Do(ctx, audit.Actor{Name: sponsor, Door: audit.Site}, user, func(c *change.Change) error {
		if c.Account == nil {
			return gone
		}
		theirs, err := sponsorsOwn(ctx, c.Tx, c.Account, sponsor)
		if err != nil {
			return err
		}
		theirs = theirs.Where(func(g *grant.Grant) bool { return g.ID == id })
		if len(theirs) == 0 {
			return gone
		}
		return DecideRenewals(ctx, c, theirs, granted)
	})
}
