package membership

import (
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
)

// Remove takes the account out of a zone, with all its grants there, and ends it if it was there for its zones alone.
func Remove(c *change.Change, zone string) error {
	a := c.Account
	m := a.In(zone)
	if m == nil {
		return NotMember(c.Name, zone)
	}
	c.EndLogins("removed", zone)
	c.Record("remove", zone, "")
	for _, g := range m.All {
		withdraw(c, g)
	}
	if !comesByItself(a) {
		a.SetLastDayIn(zone, nil)
	}
	c.Settle()
	if len(a.Memberships) == 0 && goesWithItsZones(a, zone) {
		c.Delete()
	}
	return nil
}

// RemoveGrant ends one grant. With the last one in its zone, it is Remove.
func RemoveGrant(c *change.Change, zone string, id int64) error {
	g, err := Find(c.Account, zone, id)
	if err != nil {
		return err
	}
	if g.Source == grant.Group || g.Source == grant.Directory {
		c.Note("%s can give this access again. To keep them out, set an end date or suspend them.", g.Authority)
	}
	others := c.Account.Grants.In(zone).Where(func(other *grant.Grant) bool { return other != g && !other.GroupsOnly })
	if len(others) == 0 {
		return Remove(c, zone)
	}
	c.Record("end-grant", zone, g.Describe())
	withdraw(c, g)
	c.Settle()
	return nil
}

// withdraw closes a grant. Whoever had asked for it is told, unless that is their own doing.
func withdraw(c *change.Change, g *grant.Grant) {
	why := "removed"
	switch {
	case c.ByOwner() && g.Project != "":
		why = "left"
	case g.Waiting():
		why = "turned down"
		c.MailOwner(mail.Letter{Template: "request-declined", Zone: g.Zone, Project: g.Project})
	}
	if g.Project != "" {
		c.RecordOf(g, "end-grant", g.Project+": "+why)
	}
	g.Close(why, c.Now)
}

// NotMember is the error for a membership that is not there.
func NotMember(name, zone string) error {
	return fault.New(fault.NotFound, "%s is not a member of %s", name, zone)
}

// comesByItself tells whether an account's owner could get a grant by signing in.
func comesByItself(a *account.Account) bool {
	return a.Authority != account.Local || len(a.Identities) > 0
}

// goesWithItsZones tells whether an account ends when it leaves its last zone.
// One that no zone made never does. A local one opens only zones that invite
// it, so it ends once its maker and all others have let it go. An authority's
// user can enter other zones uninvited, now or later: only the maker ends that
// account, and not if that would take away a second factor.
func goesWithItsZones(a *account.Account, last string) bool {
	if a.CreatedZone == "" || mustKeep(a) {
		return false
	}
	if a.Authority == account.Local {
		return true
	}
	return a.Maker == last && !a.Enrolled
}

// mustKeep holds for what a new account must not wipe out: a suspension, a role, or a last day that a sign-in would escape.
func mustKeep(a *account.Account) bool {
	if a.Suspended() || a.HasRole() {
		return true
	}
	return len(a.LastDays) > 0 && comesByItself(a)
}

// Barred tells whether an administrator has limited an account in a way that another account would not share.
func Barred(a *account.Account) bool { return a.Suspended() || len(a.LastDays) > 0 }
