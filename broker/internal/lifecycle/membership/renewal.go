package membership

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/proof/throttle"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
)

// maxRenewal is how far ahead a renewal can reach where no project's policy says so.
const maxRenewal = 366 * 24 * time.Hour

// Renewable lists the grants for which an account's owner can ask more time: those with a
// last day, unless a later grant with the same groups has taken their place.
func Renewable(a *account.Account) grant.List {
	return a.Grants.Where(func(g *grant.Grant) bool {
		if g.Closed != "" || g.StartsAt == nil {
			return false
		}
		outlasted := slices.ContainsFunc(a.Grants.In(g.Zone), func(other *grant.Grant) bool {
			admits := other.StartsAt != nil && !other.GroupsOnly
			return admits && other.Covers(g.Groups) && grant.Later(other.EndsAt, g.EndsAt)
		})
		return g.EndsAt != nil && !g.GroupsOnly && !outlasted
	})
}

// RenewalBound is the latest end that a grant can be renewed to now. p is its project, or nil.
func RenewalBound(p *project.Project, now time.Time) *time.Time {
	bound := Through(now.Add(maxRenewal).UTC().Truncate(24 * time.Hour)).End
	if p == nil || p.Bound(now) == nil {
		return bound
	}
	if p.MaxStaySeconds > 0 {
		return p.Bound(now)
	}
	return grant.Earliest(bound, p.EndsAt)
}

func projectOf(ctx context.Context, c *change.Change, g *grant.Grant) (*project.Project, error) {
	if g.Project == "" {
		return nil, nil
	}
	return c.Project(ctx, g.Project)
}

// AskRenewal notes the owner's request for more time, and tells those who decide. It extends nothing.
func (s *Service) AskRenewal(ctx context.Context, c *change.Change, id int64, until LastDay, reason string) error {
	asked := Renewable(c.Account).Where(func(g *grant.Grant) bool { return g.ID == id })
	if len(asked) == 0 {
		return fault.New(fault.NotFound, "You have no such access that could be renewed.")
	}
	g := asked[0]
	p, err := projectOf(ctx, c, g)
	if err != nil {
		return err
	}
	if err := checkRenewal(c, g, RenewalBound(p, c.Now), until, reason); err != nil {
		return err
	}
	allowed, err := throttle.Allow(ctx, c.Tx, fmt.Sprint("renewal ", g.ID), 3, 7*24*time.Hour, c.Now)
	if err != nil {
		return err
	}
	if !allowed {
		return fault.New(fault.Conflict, "You have asked three times this week. Please write to whoever invited you.")
	}
	g.Renewal = &grant.Renewal{AskedAt: c.Now, Until: *until.End, Reason: reason}
	c.RecordOf(g, "ask-renewal", "until "+grant.Day(until.End)+": "+reason)
	l := mail.Letter{Template: "renewal-wanted", Zone: g.Zone, Groups: g.Groups, LastDay: until.End, Message: reason}
	if p != nil {
		return mailOverseers(ctx, c, p, l)
	}
	return s.mailDeciders(ctx, c, g, l)
}

func checkRenewal(c *change.Change, g *grant.Grant, bound *time.Time, until LastDay, reason string) error {
	switch {
	case g.Renewal != nil:
		return fault.New(fault.Conflict, "You have asked already, and will get a mail with the answer.")
	case c.Account.SuspendedIn(g.Zone):
		return fault.New(fault.Conflict, "Your access is suspended. Ask the help desk.")
	case !grant.Later(bound, g.EndsAt) || !grant.Later(bound, &c.Now):
		return fault.New(fault.Conflict, "The project allows no later last day at present.")
	case until.End == nil || until.Passed(c.Now) || !grant.Later(until.End, g.EndsAt):
		return fault.New(fault.Invalid, "Choose a day to come, after your present last day.")
	case grant.Later(until.End, bound):
		return fault.New(fault.Invalid, "You can ask for time until %s at most.", grant.Day(bound))
	case reason == "":
		return fault.New(fault.Invalid, "Say why you need more time.")
	}
	return fault.CheckLine("The reason", reason, 500)
}

// SponsorMayRenew tells whether a grant's request is its sponsor's to decide. It is not if it
// would pass a last day that an administrator has set, or if the sponsor has left.
func SponsorMayRenew(ctx context.Context, q database.Querier, a *account.Account, g *grant.Grant) (bool, error) {
	if g.Renewal == nil || !g.Own() || grant.Later(&g.Renewal.Until, a.LastDayIn(g.Zone)) {
		return false, nil
	}
	sponsor, err := account.ByName(ctx, q, g.Sponsor)
	if sponsor == nil {
		return g.SponsorID == 0 && username.IsAddress(g.Sponsor) && !a.GetsMailAt(g.Sponsor), err
	}
	if sponsor.ID == a.ID || sponsor.SuspendedIn(g.Zone) {
		return false, nil
	}
	// One who has an account must still have a place here. A bare name counts only if it was theirs from the start.
	same := sponsor.ID == g.SponsorID || g.SponsorID == 0 && username.IsAddress(g.Sponsor)
	return same && hasPlace(sponsor, g.Zone), nil
}

func hasPlace(a *account.Account, zone string) bool {
	if m := a.In(zone); m != nil && m.Open {
		return true
	}
	return a.SiteAdmin || slices.Contains(a.AdminZones, zone) || len(a.Manages) > 0
}

// mailDeciders tells the sponsor of a request if it is theirs to decide, and else the zone's administrators.
func (s *Service) mailDeciders(ctx context.Context, c *change.Change, g *grant.Grant, l mail.Letter) error {
	theirs, err := SponsorMayRenew(ctx, c.Tx, c.Account, g)
	if err != nil {
		return err
	}
	if theirs {
		l.Path, err = s.sponsorPath(g.Sponsor, c.Now)
		c.MailInviter(g.Sponsor, l)
		return err
	}
	admins, err := account.Administrators(ctx, c.Tx, g.Zone)
	l.Path = "/admin/users/" + url.PathEscape(c.Account.Name)
	for _, admin := range admins {
		c.MailInviter(admin.Name, l)
	}
	return err
}

// DecideRenewals grants or declines the requests for more time among some grants, and tells the person.
func DecideRenewals(ctx context.Context, c *change.Change, grants grant.List, granted bool) error {
	asked := grants.Where(func(g *grant.Grant) bool { return g.Renewal != nil })
	if len(asked) == 0 {
		return fault.Already("%s has not asked for more time", c.Name)
	}
	for _, g := range asked {
		if err := decideRenewal(ctx, c, g, granted); err != nil {
			return err
		}
	}
	c.Settle()
	return nil
}

func decideRenewal(ctx context.Context, c *change.Change, g *grant.Grant, granted bool) error {
	p, err := projectOf(ctx, c, g)
	if err != nil {
		return err
	}
	l := mail.Letter{Template: "renewal-declined", Zone: g.Zone, Groups: g.Groups, LastDay: g.EndsAt, Path: "/account"}
	if p != nil {
		l.Project = p.Title
	}
	end := grant.Earliest(&g.Renewal.Until, RenewalBound(p, c.Now))
	g.Renewal = nil
	if !granted {
		c.RecordOf(g, "decline-renewal", "")
		c.MailOwner(l)
		return nil
	}
	if c.ByOwner() {
		return fault.New(fault.Forbidden, "nobody can grant their own request; ask a fellow manager or an administrator")
	}
	if !grant.Later(end, &c.Now) || !grant.Later(end, g.EndsAt) {
		return fault.New(fault.Conflict, "the day that %s asked for gives no more time now; decline it, or set a last day", c.Name)
	}
	if g.Source == grant.Group && p != nil {
		c.Account.SetLastDayIn(project.Scope(p.Name), end)
	}
	g.ConfirmedBy = c.By.Name
	if g.Source != grant.Group {
		g.ConfirmedAt = c.Now
	}
	moveEnd(c, g, end)
	c.RecordOf(g, "renew", "until "+grant.Day(end))
	l.Template, l.LastDay = "renewal-granted", end
	c.MailOwner(l)
	return nil
}

// RenewInProject is DecideRenewals for a project's managers.
func RenewInProject(ctx context.Context, c *change.Change, p *project.Project, granted bool) error {
	grants, err := inProject(c, p)
	if err != nil {
		return err
	}
	return DecideRenewals(ctx, c, grants, granted)
}
