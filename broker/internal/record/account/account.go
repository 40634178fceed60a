// Package account keeps accounts and their memberships of zones.
package account

import (
	"maps"
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
)

// Local is the authority of accounts whose password rodsgate keeps.
const Local = "local"

// ServiceSuffix ends the name of every service account. It holds an @, so PAM
// stacks send it to the broker, and is no address, so no person has such a name.
const ServiceSuffix = "@service"

// State is where an account or a membership stands in its life.
type State string

// The states.
const (
	Invited          State = "invited"
	AwaitingApproval State = "awaiting-approval"
	Active           State = "active"
	Suspended        State = "suspended"
	Expired          State = "expired"
)

// States lists the states, the one that grants the most first.
var States = []State{Active, Invited, AwaitingApproval, Expired, Suspended}

// Account is one person, in however many zones. Its ID lasts; its user name,
// its contact address and its identities can each change without the others.
type Account struct {
	ID    int64
	Name  string // what iRODS knows, as first written; compare with username.Key
	Email string // where mail goes; empty if no address is known
	// EmailChosen says that an administrator gave the address. Any other follows
	// the user name, or the authority.
	EmailChosen bool
	EmailFixed  bool // by set-email, so that no invitation changes it
	DisplayName string
	Profile     map[string]string
	Authority   string // the one that checks the password of this name

	PasswordHash       string
	PasswordChangedAt  *time.Time // nil while the password is an imported one
	MustChangePassword bool
	// Generation grows when all that rests on an earlier proof must end: web
	// sessions, remembered devices and logins that are under way.
	Generation int64

	ActivatedAt    *time.Time
	SuspendedBy    string // empty unless the whole account is suspended
	SuspendedZones []string
	// LastDays are, by zone, the ends that an administrator has set. No grant that the
	// person can get by themselves outlasts them.
	LastDays   map[string]time.Time
	SiteAdmin  bool
	AdminZones []string
	Manages    []string // projects
	Audits     []string // the zones that they may read, and not change

	CreatedBy   string
	CreatedZone string // by name; empty if no zone made the account
	Maker       string // CreatedZone while that very zone exists, and else empty
	CreatedAt   time.Time
	InvitedAt   time.Time // of the last activation link, or of the import
	LastLoginAt *time.Time

	// Service marks an account that is no person. It logs in with tokens alone.
	Service bool

	Enrolled    bool // has a second factor of either kind
	HasTOTP     bool
	Passkeys    int
	Vouched     map[string]time.Time // when each authority last vouched for the person
	Identities  []Identity
	Grants      grant.List // but for those that were closed before the account was read
	Memberships []Membership
}

// Identity is who an account's owner is at an authority.
type Identity struct {
	Authority string
	Subject   string // unique among all authorities
	LinkedAt  time.Time
	Label     string // by which its owner knows it
}

// Linked tells whether an identity is one of the account's.
func (a *Account) Linked(authority, subject string) bool {
	return slices.ContainsFunc(a.Identities, func(i Identity) bool { return i.Authority == authority && i.Subject == subject })
}

// SubjectAt returns the account's subject at an authority, or "" if none is linked.
func (a *Account) SubjectAt(authority string) string {
	for _, i := range a.Identities {
		if i.Authority == authority {
			return i.Subject
		}
	}
	return ""
}

// HasWayIn tells whether the owner has anything to log in with. wayInSQL says the same.
func (a *Account) HasWayIn() bool {
	elsewhere := a.Authority != Local || len(a.Identities) > 0
	return elsewhere || a.PasswordHash != "" || a.Service
}

// GetsMailAt tells whether an address is the account's, whatever its case.
func (a *Account) GetsMailAt(address string) bool {
	return username.Key(address) == username.Key(a.Email)
}

// IsAdmin tells whether the account has any administrator's role.
func (a *Account) IsAdmin() bool { return a.SiteAdmin || len(a.AdminZones) > 0 }

// SuspendedIn tells whether a suspension bars the account from a zone.
func (a *Account) SuspendedIn(zone string) bool {
	return a.SuspendedBy != "" || slices.Contains(a.SuspendedZones, zone)
}

// KnownIn lists the zones whose administrators have a say over the account: those that it is in, or barred from.
func (a *Account) KnownIn() []string { return slices.Concat(a.Zones(), a.SuspendedZones) }

// Suspended tells whether the account is suspended anywhere.
func (a *Account) Suspended() bool { return a.SuspendedBy != "" || len(a.SuspendedZones) > 0 }

// Clone returns a copy that shares nothing which a change would alter. The account may be nil.
func (a *Account) Clone() *Account {
	if a == nil {
		return nil
	}
	c := *a
	c.Profile, c.LastDays, c.Vouched = maps.Clone(a.Profile), maps.Clone(a.LastDays), maps.Clone(a.Vouched)
	c.SuspendedZones, c.AdminZones = slices.Clone(a.SuspendedZones), slices.Clone(a.AdminZones)
	c.Audits = slices.Clone(a.Audits)
	c.Identities, c.Manages = slices.Clone(a.Identities), slices.Clone(a.Manages)
	c.Grants = make(grant.List, len(a.Grants))
	for i, g := range a.Grants {
		c.Grants[i] = g.Clone()
	}
	c.Refresh(time.Time{})
	return &c
}
