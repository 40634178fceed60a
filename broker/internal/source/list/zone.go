package list

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
	"github.com/rodsgate/rodsgate/broker/internal/source"
	"github.com/rodsgate/rodsgate/broker/internal/source/roster"
)

// ToZone invites a list to a zone.
type ToZone struct {
	source.Run
	Memberships *membership.Service
	Zone        string
	Options     roster.Options
	// AnyName is that of membership.Invitee.
	AnyName bool
	// IfNeeded leaves alone those whose last day has passed, unless the list gives them another.
	IfNeeded bool
	// Replace takes away what the run before gave to people on this list, where this list says otherwise.
	Replace bool
	// Permit can refuse an account that exists.
	Permit func(*account.Account) error
}

// Invite goes through a list.
func (z ToZone) Invite(ctx context.Context, l roster.List) (*Invitations, error) {
	before, err := findEarlier(ctx, z.Changes, z.Zone, l.People)
	if err != nil {
		return nil, err
	}
	origin := newOrigin(before.latest)
	done, err := Apply(ctx, z.Run, l, func(c *change.Change, row *Invited) error {
		return z.inviteOne(ctx, c, row, origin, before.differing[username.Key(row.Username)])
	})
	if err != nil {
		return nil, err
	}
	z.noteEarlier(done, before.at)
	return done, nil
}

func (z ToZone) inviteOne(ctx context.Context, c *change.Change, row *Invited, origin string, earlier []int64) error {
	if err := CheckPairing(z.Memberships.Authorities, row.Person, z.Options); err != nil {
		return err
	}
	inv := membership.Invitation{
		Invitee: membership.Invitee{DisplayName: row.Name, Email: row.Email, AnyName: z.AnyName && row.Email != ""},
		Zone:    z.Zone, Groups: row.Groups, LastDay: LastDay(row.Person),
	}
	if c.Account == nil {
		row.Outcome = "invited"
		return z.Memberships.InviteFromList(ctx, c, inv, origin)
	}
	if err := z.Permit(c.Account); err != nil {
		return err
	}
	if z.IfNeeded && membership.StaysEnded(c, inv) {
		row.Outcome = "expired"
		return nil
	}
	row.Outcome = "added"
	if m := c.Account.In(z.Zone); m != nil && m.Open && !m.ByRule {
		row.Outcome = "member"
	}
	stale := c.Account.Grants.Live(c.Now).Where(func(g *grant.Grant) bool { return slices.Contains(earlier, g.ID) })
	row.Earlier = givenBeyond(stale, inv)
	if z.Replace && len(stale) > 0 {
		replace(c, stale, &inv)
	}
	return z.Memberships.InviteFromList(ctx, c, inv, origin)
}

// givenBeyond names what some grants give that an invitation does not.
func givenBeyond(grants grant.List, inv membership.Invitation) []string {
	groups := slices.DeleteFunc(grants.Groups(), func(group string) bool { return slices.Contains(inv.Groups, group) })
	if len(groups) > 0 {
		return groups
	}
	if len(grants) > 0 && inv.LastDay.Named && grant.Later(grants.End(), inv.LastDay.End) {
		return []string{"the zone for longer"}
	}
	return nil
}

// replace closes an earlier run's grants. Their last day holds on if the row names none.
func replace(c *change.Change, stale grant.List, inv *membership.Invitation) {
	if !inv.LastDay.Named && stale.End() != nil {
		inv.LastDay = membership.LastDay{Named: true, End: stale.End()}
	}
	for _, g := range stale {
		c.Record("end-grant", g.Zone, g.Describe()+"; replaced by a corrected list")
		g.Close("replaced by a corrected list", c.Now)
	}
}

func (z ToZone) noteEarlier(done *Invitations, at time.Time) {
	people := 0
	var given []string
	for _, row := range done.People {
		if len(row.Earlier) > 0 {
			people++
			given = append(given, row.Earlier...)
		}
	}
	if people == 0 {
		return
	}
	slices.Sort(given)
	fact := fmt.Sprintf("the list of %s gave %d of these people %.200s, and this list does not",
		at.UTC().Format("2 January 2006, 15:04 UTC"), people, strings.Join(slices.Compact(given), ", "))
	switch {
	case !z.Replace:
		done.Replaceable = true
		done.Notes = append(done.Notes, fact+". They keep that, unless you choose to replace it")
	case z.DryRun:
		done.Notes = append(done.Notes, fact+". That would be taken away")
	default:
		done.Notes = append(done.Notes, fact+". That was taken away")
	}
}
