// Package account keeps accounts and their memberships of zones.
package account

import (
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/username"
)

// Local is the authority of accounts whose password rodsgate keeps.
const Local = "local"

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

// Account is one person, in however many zones.
type Account struct {
	ID          int64
	Name        string // as first written; compare with username.Key
	Email       string // empty if no address is known
	DisplayName string
	Profile     map[string]string
	Authority   string
	Subject     string // the authority's lasting identifier, once linked

	PasswordHash       string
	PasswordChangedAt  *time.Time // nil while the password is an imported one
	MustChangePassword bool
	// Generation grows when all that rests on an earlier proof must end: web
	// sessions, remembered devices and logins that are under way.
	Generation int64

	ActivatedAt    *time.Time
	SuspendedBy    string // empty unless the whole account is suspended
	SuspendedZones []string
	SiteAdmin      bool
	AdminZones     []string

	CreatedBy   string
	CreatedZone string
	CreatedAt   time.Time
	InvitedAt   time.Time // of the last activation link, or of the import
	LastLoginAt *time.Time

	Enrolled    bool // has a confirmed TOTP key
	Memberships []Membership
}

// Membership is an account's place in one zone.
type Membership struct {
	Zone             string
	InvitedBy        string
	InvitedAt        time.Time
	Admitted         bool // came in through an authority, uninvited
	AwaitingApproval bool
	EndsAt           *time.Time
	EndWarned        bool
	EndAnnounced     bool
	// Spellings of the name that logged in; to iRODS each is another user.
	Spellings   []string
	LastLoginAt *time.Time
}

// In returns the membership of a zone, or nil.
func (a *Account) In(zone string) *Membership {
	for i := range a.Memberships {
		if a.Memberships[i].Zone == zone {
			return &a.Memberships[i]
		}
	}
	return nil
}

// Zones lists the zones of all memberships, whatever their state.
func (a *Account) Zones() []string {
	zones := make([]string, len(a.Memberships))
	for i, m := range a.Memberships {
		zones[i] = m.Zone
	}
	return zones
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

// StateIn is the state of one membership. stateSQL says the same for searches.
func (a *Account) StateIn(m Membership, now time.Time) State {
	switch {
	case a.SuspendedIn(m.Zone):
		return Suspended
	case m.EndsAt != nil && !now.Before(*m.EndsAt):
		return Expired
	case m.AwaitingApproval:
		return AwaitingApproval
	case a.ActivatedAt == nil:
		return Invited
	}
	return Active
}

// State is the best state among the memberships, or the account's own if it has none.
func (a *Account) State(now time.Time) State {
	for _, state := range States {
		if slices.ContainsFunc(a.Memberships, func(m Membership) bool { return a.StateIn(m, now) == state }) {
			return state
		}
	}
	return a.StateIn(Membership{}, now)
}
