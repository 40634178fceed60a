package membership

import (
	"context"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
)

// Succession hands one sponsor's guests to another.
type Succession struct {
	From  string
	To    string
	Heir  *account.Account // that of To; nil for an address without one
	Zones []string         // nil for all
}

// Grants returns those of a guest's grants that are to change their sponsor.
func (h Succession) Grants(guest *account.Account) grant.List {
	return guest.Grants.Where(func(g *grant.Grant) bool {
		inReach := h.Zones == nil || slices.Contains(h.Zones, g.Zone)
		return inReach && g.SponsoredBy(h.From)
	})
}

// CanSponsor tells whether an account, which may be nil, is of a person who can answer for guests in a zone.
func CanSponsor(a *account.Account, zone string) bool {
	if a == nil || a.Service || a.SuspendedIn(zone) {
		return false
	}
	return hasPlace(a, zone)
}

// Apply moves the grants of the change's account. It changes no group and no last day.
func (h Succession) Apply(ctx context.Context, c *change.Change) error {
	a := c.Account
	if a == nil || len(h.Grants(a)) == 0 {
		return nil
	}
	if h.isHeir(a) {
		return fault.New(fault.Conflict, "nobody can be their own sponsor")
	}
	moving := h.Grants(a)
	for _, g := range moving {
		if h.Heir != nil && !CanSponsor(h.Heir, g.Zone) {
			return fault.New(fault.Conflict, "%s has no access or role in %s", h.To, g.Zone)
		}
		h.move(c, g)
	}
	c.Settle()
	return h.moveContact(ctx, c, moving[0].Zone)
}

func (h Succession) isHeir(a *account.Account) bool {
	if h.Heir != nil {
		return h.Heir.ID == a.ID
	}
	return !a.Service && a.GetsMailAt(h.To)
}

// move closes a grant that has started and follows it with a copy, so that the record says who answered for it when.
func (h Succession) move(c *change.Change, g *grant.Grant) {
	c.RecordOf(g, "set-sponsor", g.Describe())
	next := g
	if !g.Waiting() {
		next = ask(c, *g)
		next.StartsAt, next.EndedAt = &c.Now, g.EndedAt
		g.Close("its sponsor changed", c.Now)
	}
	next.Sponsor, next.SponsorID = h.To, 0
	if h.Heir != nil {
		next.SponsorID = h.Heir.ID
	}
}

// moveContact sends a service account's mail to the new sponsor, if it went to one who now has no part in it.
func (h Succession) moveContact(ctx context.Context, c *change.Change, zone string) error {
	a := c.Account
	stillTheirs := slices.ContainsFunc(a.Grants, func(g *grant.Grant) bool { return g.SponsoredBy(h.From) })
	if !a.Service || stillTheirs || h.address() == "" {
		return nil
	}
	former, err := c.Inviter(ctx, h.From, zone)
	if err != nil || former.Email == "" || !a.GetsMailAt(former.Email) {
		return err
	}
	c.Record("set-email", "", "to that of the new sponsor")
	MoveMail(c, "set-email", h.address(), "It has a new sponsor.")
	return nil
}

func (h Succession) address() string {
	if h.Heir != nil {
		return h.Heir.Email
	}
	return ownAddress(h.To)
}

// TellHeir mails the new sponsor how many accounts they have got, and leads them to any request that waits.
func (s *Service) TellHeir(ctx context.Context, h Succession, moved int) error {
	l := mail.Letter{To: h.address(), Template: "guests-moved", User: h.To, Actor: h.From, What: fmt.Sprint(moved)}
	requests, err := s.RequestsFor(ctx, username.Key(h.To))
	if err != nil {
		return err
	}
	if len(requests) > 0 {
		l.Path, err = s.sponsorPath(h.To, s.Changes.Now())
		if err != nil {
			return err
		}
	}
	return pgx.BeginFunc(ctx, s.Changes.DB, func(tx pgx.Tx) error { return s.Changes.Outbox.Queue(ctx, tx, 0, l) })
}
