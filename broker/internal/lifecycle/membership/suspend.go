package membership

import (
	"slices"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
)

// Suspend bars the account from one zone, or from everything if zone is empty.
func Suspend(c *change.Change, zone, by, why string) {
	a := c.Account
	c.Record("suspend", zone, why)
	if zone == "" {
		a.SuspendedBy = by
		c.EndProofs()
		c.EndLogins("suspended")
		return
	}
	if !slices.Contains(a.SuspendedZones, zone) {
		a.SuspendedZones = append(a.SuspendedZones, zone)
	}
	c.EndLogins("suspended", zone)
}

// Resume lifts the suspension that Suspend made with the same zone.
func Resume(c *change.Change, zone string) error {
	a := c.Account
	switch {
	case zone == "" && a.SuspendedBy != "":
		a.SuspendedBy = ""
	case slices.Contains(a.SuspendedZones, zone):
		a.SuspendedZones = slices.DeleteFunc(a.SuspendedZones, func(z string) bool { return z == zone })
	case a.SuspendedBy != "":
		return fault.New(fault.Conflict, "the whole account is suspended; a site administrator can resume it, naming no zone")
	case zone == "" && len(a.SuspendedZones) > 0:
		return fault.New(fault.Conflict, "only single zones are suspended; name the zone to resume")
	default:
		return fault.Already("%s is not suspended", a.Name)
	}
	c.Record("resume", zone, "")
	return nil
}
