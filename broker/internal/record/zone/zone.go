// Package zone keeps the iRODS zones, their policies, and the clients that
// speak for them.
package zone

import (
	"context"
	"regexp"
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
)

// What a zone does with someone whom an authority vouches for but nobody invited.
const (
	ByInvitation = "invitation"
	OnApproval   = "approval"
	Open         = "open"
)

// MaxRememberDays bounds how long a zone can have devices remembered.
const MaxRememberDays = 365

// MaxReconnect bounds how long a zone can let a code be repeated.
const MaxReconnect = 7 * 24 * time.Hour

// Zone is an iRODS zone and its policy.
type Zone struct {
	// ID tells a zone from earlier ones of its name.
	ID                 int64    `json:"-"`
	Name               string   `json:"name"`
	RequireTOTP        bool     `json:"require_totp"`
	AllowTokens        bool     `json:"allow_tokens"`
	RememberDays       int      `json:"remember_days"`
	Admission          string   `json:"admission"`
	TrustedAuthorities []string `json:"trusted_authorities"`
	// ReconnectSeconds is how long a password with its code may be repeated.
	ReconnectSeconds int `json:"reconnect_seconds"`
	// BrowserDays is how long a client that keeps its store may skip the browser.
	BrowserDays int `json:"browser_days"`
	// DormantSeconds is how long a member may go without a login; 0 for ever.
	DormantSeconds int64 `json:"dormant_seconds"`
	Address
}

// Reconnect is ReconnectSeconds as a duration.
func (z Zone) Reconnect() time.Duration { return time.Duration(z.ReconnectSeconds) * time.Second }

// Dormant is DormantSeconds as a duration.
func (z Zone) Dormant() time.Duration { return time.Duration(z.DormantSeconds) * time.Second }

// columns takes the CA certificate's column from its caller, since no login needs that.
func columns(ca string) string {
	return `z.id, z.name, z.require_totp, z.allow_tokens, z.remember_days, z.admission, z.trusted_authorities, z.reconnect_seconds,
		z.browser_days, z.dormant_seconds,
		z.irods_host, z.irods_port, z.pam_interactive, z.webdav_url, z.portal_url, ` + ca + `, z.login_hours`
}

// AdmissionFor is the admission policy for the users of one authority.
func (z Zone) AdmissionFor(authority string) string {
	if slices.Contains(z.TrustedAuthorities, authority) {
		return Open
	}
	return z.Admission
}

// Names lists the zones' names.
func Names(zones []Zone) []string {
	names := make([]string, len(zones))
	for i, z := range zones {
		names[i] = z.Name
	}
	return names
}

var nameForm = regexp.MustCompile(`^\w[\w.-]{0,62}$`)

// CheckName refuses what cannot be the name of a zone or a client.
func CheckName(name string) error {
	if !nameForm.MatchString(name) {
		return fault.New(fault.Invalid, "%.80q is not a zone or client name: use at most 63 letters, digits and _ - .", name)
	}
	return nil
}

// Ensure creates a zone with the default policy, and tells whether it is new.
func Ensure(ctx context.Context, q database.Querier, name string) (bool, error) {
	if err := CheckName(name); err != nil {
		return false, err
	}
	created, err := database.Changed(ctx, q,
		`INSERT INTO zones (name, history_after) SELECT $1, coalesce(max(id), 0) FROM history ON CONFLICT DO NOTHING`, name)
	if !created {
		return false, err
	}
	// A suspension outlives its zone, but does not pass to a new one.
	return true, database.Exec(ctx, q, `
		UPDATE accounts SET suspended_zones = array_remove(suspended_zones, $1)
		WHERE suspended_zones <> '{}' AND $1 = ANY (suspended_zones)`, name)
}

// Get returns a zone, or a fault if there is none.
func Get(ctx context.Context, q database.Querier, name string) (Zone, error) {
	if err := CheckName(name); err != nil {
		return Zone{}, err
	}
	z, err := database.Row[Zone](ctx, q, `SELECT `+columns("z.irods_ca")+` FROM zones z WHERE name = $1`, name)
	if err != nil {
		return Zone{}, err
	}
	if z == nil {
		return Zone{}, fault.New(fault.NotFound, "there is no zone %s", name)
	}
	return *z, nil
}

// List returns all zones by name.
func List(ctx context.Context, q database.Querier) ([]Zone, error) {
	return database.Rows[Zone](ctx, q, `SELECT `+columns("z.irods_ca")+` FROM zones z ORDER BY name`)
}

// Save stores a zone's policy.
func Save(ctx context.Context, q database.Querier, z Zone) error {
	if min(z.RememberDays, z.BrowserDays) < 0 || max(z.RememberDays, z.BrowserDays) > MaxRememberDays {
		return fault.New(fault.Invalid, "devices and sign-ins can be remembered for 0 to %d days", MaxRememberDays)
	}
	if !slices.Contains([]string{ByInvitation, OnApproval, Open}, z.Admission) {
		return fault.New(fault.Invalid, "admission must be invitation, approval or open")
	}
	if z.Reconnect() < 0 || z.Reconnect() > MaxReconnect {
		return fault.New(fault.Invalid, "reconnect can be from 0s to 7d")
	}
	if z.DormantSeconds < 0 {
		return fault.New(fault.Invalid, "dormant must be a span such as 180d, or 0s for never")
	}
	if err := z.Check(); err != nil {
		return err
	}
	// A warning that was given under another span no longer holds.
	return database.Exec(ctx, q, `
		WITH voided AS (
			UPDATE memberships SET dormant_warned_at = NULL, dormant_ends_at = NULL
			WHERE zone = $1 AND dormant_warned_at IS NOT NULL AND $16 <> (SELECT dormant_seconds FROM zones WHERE name = $1))
		UPDATE zones SET require_totp = $2, allow_tokens = $3, remember_days = $4, admission = $5, trusted_authorities = $6,
			reconnect_seconds = $7, irods_host = $8, irods_port = $9, pam_interactive = $10, webdav_url = $11, portal_url = $12,
			irods_ca = $13, browser_days = $14, login_hours = $15, dormant_seconds = $16
		WHERE name = $1`,
		z.Name, z.RequireTOTP, z.AllowTokens, z.RememberDays, z.Admission, database.List(z.TrustedAuthorities),
		z.ReconnectSeconds, z.Host, z.Port, z.Interactive, z.WebDAVURL, z.PortalURL, z.CA, z.BrowserDays, z.LoginHours, z.DormantSeconds)
}
