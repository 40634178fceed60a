package admin

import (
	"context"
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// User is an account as far as one administrator may see it.
type User struct {
	Name         string            `json:"name"`
	Email        string            `json:"email"`
	DisplayName  string            `json:"display_name"`
	Profile      map[string]string `json:"profile"`
	Authority    string            `json:"authority"`
	State        account.State     `json:"state"`
	TOTP         bool              `json:"totp"`
	Passkeys     int               `json:"passkeys"`
	Service      bool              `json:"service"`
	SiteAdmin    bool              `json:"site_admin"`
	AdminZones   []string          `json:"admin_zones"`
	AuditorZones []string          `json:"auditor_zones,omitempty"`
	CreatedBy    string            `json:"created_by,omitempty"`
	CreatedZone  string            `json:"created_zone,omitempty"`
	CreatedAt    time.Time         `json:"created_at,omitzero"`
	LastLoginAt  *time.Time        `json:"last_login_at"`
	Memberships  []Membership      `json:"memberships"`
	// Linked names the authorities at which a local account has identities.
	Linked []string `json:"linked,omitempty"`
	// SuspendedZones may hold zones that the user has left since.
	SuspendedZones []string `json:"suspended_zones"`
}

// Membership is a user's place in one zone.
type Membership struct {
	Zone        string        `json:"zone"`
	State       account.State `json:"state"`
	InvitedBy   string        `json:"invited_by"`
	InvitedAt   time.Time     `json:"invited_at"`
	EndsAt      *time.Time    `json:"ends_at"`
	LastLoginAt *time.Time    `json:"last_login_at"`
	Groups      []string      `json:"groups"` // but for those that rules give
	AllGroups   []string      `json:"all_groups"`
	Sponsors    []string      `json:"sponsors"`
	Projects    []string      `json:"projects"`
	// Grants are the iRODS groups that each authority's rules give.
	Grants map[string][]string `json:"grants,omitempty"`
}

func (c Caller) view(a *account.Account, now time.Time) User {
	foreign := func(zone string) bool { return !c.Governs(zone) }
	own := func(zones []string) []string { return slices.DeleteFunc(append([]string{}, zones...), foreign) }
	visible := *a
	visible.Memberships = slices.DeleteFunc(slices.Clone(a.Memberships), func(m account.Membership) bool { return foreign(m.Zone) })
	u := User{
		Name: a.Name, Email: a.Email, DisplayName: a.DisplayName, Profile: a.Profile, Authority: a.Authority,
		State: login.State(&visible, now), TOTP: a.HasTOTP, Passkeys: a.Passkeys, Service: a.Service, SiteAdmin: a.SiteAdmin,
		AdminZones: own(a.AdminZones), AuditorZones: own(a.Audits), SuspendedZones: own(a.SuspendedZones), Memberships: []Membership{},
	}
	for _, i := range a.Identities {
		if a.Authority == account.Local {
			u.Linked = append(u.Linked, i.Authority)
		}
	}
	if c.Governs(a.Maker) {
		u.CreatedBy = a.CreatedBy
		u.CreatedZone = a.CreatedZone
		u.CreatedAt = a.CreatedAt
	}
	for _, m := range visible.Memberships {
		u.Memberships = append(u.Memberships, membershipView(a, m.At(now), now))
		u.LastLoginAt = latest(u.LastLoginAt, m.LastLoginAt)
	}
	if c.Site {
		u.LastLoginAt = a.LastLoginAt
	}
	return u
}

func membershipView(a *account.Account, m *account.Membership, now time.Time) Membership {
	view := Membership{
		Zone: m.Zone, State: login.StateIn(a, m.Zone, now), InvitedBy: m.InvitedBy, InvitedAt: m.InvitedAt, EndsAt: m.EndsAt,
		LastLoginAt: m.LastLoginAt, Groups: m.Groups, AllGroups: m.AllGroups(), Grants: m.Grants,
		Sponsors: []string{}, Projects: []string{},
	}
	for _, g := range m.All.Current(now) {
		view.Sponsors = appendNew(view.Sponsors, g.Sponsor)
		view.Projects = appendNew(view.Projects, g.Project)
	}
	return view
}

// appendNew adds a name to a list, unless it is empty or there already.
func appendNew(names []string, name string) []string {
	if name == "" || slices.Contains(names, name) {
		return names
	}
	return append(names, name)
}

// latest returns the later of two times, either of which may be nil.
func latest(a, b *time.Time) *time.Time {
	if a == nil {
		return b
	}
	if b != nil && b.After(*a) {
		return b
	}
	return a
}

// Zones lists the caller's zones.
func (s *Service) Zones(ctx context.Context, caller Caller) ([]zone.Zone, error) {
	zones, err := zone.List(ctx, s.Changes.DB)
	return slices.DeleteFunc(zones, func(z zone.Zone) bool { return !caller.Governs(z.Name) }), err
}
