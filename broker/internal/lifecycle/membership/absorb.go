package membership

import (
	"slices"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
)

// CanAbsorb refuses an account whose invitations another account must not take over.
func CanAbsorb(invited *account.Account) error {
	if invited.ActivatedAt != nil || invited.LastLoginAt != nil {
		return fault.New(fault.Conflict, "%s is in use, so its access cannot be moved. Ask the help desk.", invited.Name)
	}
	if invited.Suspended() || invited.HasRole() {
		return fault.New(fault.Conflict, "This invitation cannot be moved to another account. Ask the help desk.")
	}
	if slices.ContainsFunc(invited.Grants, func(g *grant.Grant) bool { return g.Source == grant.Yoda }) {
		return fault.New(fault.Conflict, "iRODS knows this invitation as the user %s, so it needs an account of its own.", invited.Name)
	}
	return nil
}

// Absorb moves the invitations of an account that was never used to the change's account, and ends the former.
// The caller has proof that one person owns both.
func Absorb(c, invited *change.Change) error {
	if err := CanAbsorb(invited.Account); err != nil {
		return err
	}
	takeGrants(c, invited)
	c.Announce("absorb", invited.Account.Name, "The invitation for "+invited.Account.Name+" was added to this account.")
	invited.Record("absorb", "", "into "+c.Account.Name)
	invited.EndLogins("removed")
	invited.Delete()
	return nil
}

// takeGrants moves another account's grants, with the last days that bind them.
func takeGrants(c, from *change.Change) {
	a := c.Account
	for zone, end := range from.Account.LastDays {
		a.SetLastDayIn(zone, grant.Earliest(a.LastDayIn(zone), &end))
	}
	for _, g := range from.Account.Grants.Where(func(g *grant.Grant) bool { return g.Closed == "" }) {
		moved := ask(c, *g)
		if !g.Waiting() {
			moved.StartsAt, moved.EndedAt = &c.Now, g.EndedAt
		}
		if moved.Live(c.Now) {
			c.Record("invite", g.Zone, g.Describe()+"; was given to "+from.Account.Name)
		}
		g.Close("moved to another account", c.Now)
	}
	c.Settle()
}
