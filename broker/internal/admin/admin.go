package admin

import (
	"slices"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/credential"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/oversight"
	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	"github.com/rodsgate/rodsgate/broker/internal/source/dirsync"
)

// Service holds what administration depends on.
type Service struct {
	Changes     *change.Runner
	Memberships *membership.Service
	Credentials *credential.Service
	Logins      *login.Service
	Authorities *authority.Set
	Directories *dirsync.Service
	Oversight   *oversight.Service
}

// Caller is an administrator. Its zero value may do nothing.
type Caller struct {
	audit.Actor
	Site  bool
	Zones []string
	// Projects are those that the caller manages. That role opens nothing but the methods on projects.
	Projects []string
	// Audits are those of Zones in which the caller may change nothing. Only ReaderFor gives any.
	Audits []string
}

// CallerFor returns the reach of an account's role.
func CallerFor(a *account.Account, door audit.Door) (Caller, error) {
	switch {
	case !a.IsAdmin() || a.SuspendedBy != "":
		return Caller{}, fault.New(fault.Forbidden, "This is for administrators.")
	case !a.Enrolled:
		return Caller{}, fault.New(fault.Forbidden, "Administrators need two-step verification. Turn it on from your account page.")
	}
	// A suspension in a zone suspends the role there too.
	zones := slices.DeleteFunc(slices.Clone(a.AdminZones), a.SuspendedIn)
	return Caller{Actor: audit.Actor{Name: a.Name, Door: door}, Site: a.SiteAdmin, Zones: zones, Projects: a.Manages}, nil
}

// Governs tells whether a zone is the caller's, if only to read. The empty zone is the whole site.
func (c Caller) Governs(zone string) bool { return c.Site || slices.Contains(c.Zones, zone) }

// Administers tells whether the caller may change things in a zone.
func (c Caller) Administers(zone string) bool {
	return c.Governs(zone) && !slices.Contains(c.Audits, zone)
}

// ReadOnly tells whether the caller is an auditor, and no administrator anywhere.
func (c Caller) ReadOnly() bool { return len(c.Audits) > 0 && len(c.Audits) == len(c.Zones) }

// mustGovern refuses a caller who may not change things in a zone.
func (c Caller) mustGovern(zone string) error {
	switch {
	case c.Administers(zone):
		return nil
	case zone == "":
		return fault.New(fault.Forbidden, "this takes an administrator of the whole site")
	}
	return fault.New(fault.Forbidden, "you do not administer the zone %.80q", zone)
}

// scope is the zones that a search may touch; nil for all.
func (c Caller) scope(zone string) ([]string, error) {
	switch {
	case zone != "" && c.Governs(zone):
		return []string{zone}, nil
	case zone != "":
		return []string{zone}, c.mustGovern(zone)
	case c.Site:
		return nil, nil
	}
	return append([]string{}, c.Zones...), nil
}

// sees tells whether the caller may know that an account exists.
func (c Caller) sees(a *account.Account) bool {
	return a != nil && (c.Site || slices.ContainsFunc(slices.Concat(a.Zones(), a.SuspendedZones), c.Governs))
}

// owns tells whether the caller may touch an account's credentials: their zones
// made it, and it opens no other. Inviting an account does not make it theirs.
// zones are all that there are.
func (c Caller) owns(a *account.Account, zones []zone.Zone) bool {
	if c.Site {
		return true
	}
	if !c.sees(a) || a.HasRole() {
		return false
	}
	reach := slices.Concat(a.Zones(), a.SuspendedZones, []string{a.Maker})
	for _, z := range zones {
		if membership.Admits(z, a.Authority) {
			reach = append(reach, z.Name)
		}
	}
	return !slices.ContainsFunc(reach, func(zone string) bool { return !c.Administers(zone) })
}

func notFound(name string) error { return fault.New(fault.NotFound, "there is no account %.80q", name) }
