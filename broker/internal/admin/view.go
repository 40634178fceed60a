package admin

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// User is an account as far as one administrator may see it.
type User struct {
	Name        string            `json:"name"`
	Email       string            `json:"email"`
	DisplayName string            `json:"display_name"`
	Profile     map[string]string `json:"profile"`
	Authority   string            `json:"authority"`
	State       account.State     `json:"state"`
	TOTP        bool              `json:"totp"`
	Passkeys    int               `json:"passkeys"`
	Service     bool              `json:"service"`
	SiteAdmin   bool              `json:"site_admin"`
	AdminZones  []string          `json:"admin_zones"`
	CreatedBy   string            `json:"created_by,omitempty"`
	CreatedZone string            `json:"created_zone,omitempty"`
	CreatedAt   time.Time         `json:"created_at,omitzero"`
	LastLoginAt *time.Time        `json:"last_login_at"`
	Memberships []Membership      `json:"memberships"`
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
	Groups      []string      `json:"groups"`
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
		AdminZones: own(a.AdminZones), SuspendedZones: own(a.SuspendedZones), Memberships: []Membership{},
	}
	for _, i := range a.Identities {
		if a.Authority == account.Local {
			u.Linked = append(u.Linked, i.Authority)
		}
	}
	if c.Governs(a.Maker) {
		u.CreatedBy, u.CreatedZone, u.CreatedAt = a.CreatedBy, a.CreatedZone, a.CreatedAt
	}
	for _, m := range visible.Memberships {
		u.Memberships = append(u.Memberships, Membership{m.Zone, login.StateIn(a, m.Zone, now), m.InvitedBy, m.InvitedAt, m.EndsAt, m.LastLoginAt, m.Groups, m.Grants})
		if m.LastLoginAt != nil && (u.LastLoginAt == nil || m.LastLoginAt.After(*u.LastLoginAt)) {
			u.LastLoginAt = m.LastLoginAt
		}
	}
	if c.Site {
		u.LastLoginAt = a.LastLoginAt
	}
	return u
}

// Explanation says whether someone could log in now.
type Explanation struct {
	Name         string          `json:"name"`
	Authority    string          `json:"authority"`
	NeedsCode    bool            `json:"needs_code"`
	NeedsPasskey bool            `json:"needs_passkey"`
	Zones        []login.Verdict `json:"zones"`
	Attempts     []audit.Event   `json:"last_attempts"`
	MailTrouble
}

// Explain asks the login decision about each of the caller's zones.
func (s *Service) Explain(ctx context.Context, caller Caller, name string) (e Explanation, err error) {
	name = strings.TrimSpace(name)
	a, err := account.ByName(ctx, s.Changes.DB, name)
	if err != nil {
		return e, err
	}
	if !caller.Site && !caller.sees(a) {
		return e, notFound(name)
	}
	zones, err := s.Zones(ctx, caller)
	if err != nil {
		return e, err
	}
	e = Explanation{Name: name, Authority: s.Authorities.NameFor(name), Attempts: []audit.Event{}}
	if a != nil { // their own zones first
		foreign := slices.DeleteFunc(slices.Clone(zones), func(z zone.Zone) bool { return a.In(z.Name) != nil })
		zones = append(slices.DeleteFunc(zones, func(z zone.Zone) bool { return a.In(z.Name) == nil }), foreign...)
	}
	if e.Zones, err = s.Logins.Explain(ctx, name, zones); err != nil || username.Check(name) != nil {
		return e, err
	}
	if err := s.addDirectory(ctx, caller, name, a, e.Zones); err != nil {
		return e, err
	}
	if a == nil { // what became of an account that is gone
		e.Attempts, err = audit.Search(ctx, s.Changes.DB, audit.Filter{Name: name, Limit: 10})
		return e, err
	}
	if err := s.addIRODS(ctx, a, zones, e.Zones); err != nil {
		return e, err
	}
	if e.MailTrouble, err = s.mailTrouble(ctx, a); err != nil {
		return e, err
	}
	e.NeedsCode, e.NeedsPasskey = a.HasTOTP, a.Enrolled && !a.HasTOTP
	scope, _ := caller.scope("")
	e.Attempts, err = audit.Search(ctx, s.Changes.DB,
		audit.Filter{AccountID: a.ID, Zones: scope, OwnTime: !caller.Site, Actions: []string{audit.Login, audit.Refusal}, Limit: 10})
	return e, err
}

// Zones lists the caller's zones.
func (s *Service) Zones(ctx context.Context, caller Caller) ([]zone.Zone, error) {
	zones, err := zone.List(ctx, s.Changes.DB)
	return slices.DeleteFunc(zones, func(z zone.Zone) bool { return !caller.Governs(z.Name) }), err
}
