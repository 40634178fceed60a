// Package api holds the wire types of the API that iRODS servers call, and a client
// for it. A caller identifies itself by a secret, which is valid for one or more
// zones.
package api

import (
	"time"
	"unicode/utf8"
)

// Request headers.
const (
	// SecretHeader carries the zone's secret on every request.
	SecretHeader = "X-Yoda-External-User-Secret"
	// ZoneHeader narrows an auth-check to one of the secret's zones.
	ZoneHeader = "X-Rodsgate-Zone"
)

// MaxBody is the size in bytes of the largest request body.
const MaxBody = 64 << 10

// Status is the reply on the routes that Yoda's External User Service defined.
type Status struct {
	Status  string `json:"status"` // ok or error
	Message string `json:"message"`
}

// AddUser invites someone to a zone.
type AddUser struct {
	Username    string `json:"username"`
	CreatorUser string `json:"creator_user"`
	CreatorZone string `json:"creator_zone"`
	// Email is set only if the address is not a valid iRODS user name. Username must then
	// be the name that the broker suggested when it refused the address.
	Email string `json:"email,omitempty"`
}

// DeleteUser takes someone out of a zone.
type DeleteUser struct {
	Username string `json:"username"`
	UserZone string `json:"userzone"`
}

// LoginRequest is one step of a login.
type LoginRequest struct {
	User string `json:"user"`
	Zone string `json:"zone"`
	// State is copied from the previous reply, and Answer answers that reply's prompt. The
	// first request has no State, and an Answer only if the caller already has a password.
	State  string  `json:"state,omitempty"`
	Answer *string `json:"answer,omitempty"`
	// Conversation says that the caller can put prompts to the user.
	Conversation bool `json:"conversation,omitempty"`
	// Store says that the user's client can save values between logins, as pam_interactive does.
	Store bool `json:"store,omitempty"`
	// SecondFactorOnly says that the caller has checked the password itself.
	SecondFactorOnly bool `json:"second_factor_only,omitempty"`
}

// The results of a step.
const (
	Asked    = "prompt"
	Accepted = "accepted"
	Refused  = "refused"
)

// LoginReply is a prompt, an acceptance or a refusal. An outage is an error instead.
type LoginReply struct {
	Result string  `json:"result"`
	Prompt *Prompt `json:"prompt,omitempty"`
	State  string  `json:"state,omitempty"`
	// Reason and Message explain a refusal, as far as the user may know.
	Reason  string `json:"reason,omitempty"`
	Message string `json:"message,omitempty"`
	// MustRead marks a Message that the user needs in order to log in. The caller must
	// make it visible also in clients that show only prompts.
	MustRead bool `json:"must_read,omitempty"`
	// Save holds values for the client's store, by JSON pointer.
	Save map[string]string `json:"save,omitempty"`
}

// Prompt is a question to the user, or to their client's store.
type Prompt struct {
	Text   string `json:"text,omitempty"`
	Hidden bool   `json:"hidden,omitempty"`
	// Info is a message to send before the question. Some clients open a browser on it.
	Info string `json:"info,omitempty"`
	// Password marks the answer that PAM keeps as PAM_AUTHTOK.
	Password bool `json:"password,omitempty"`
	// Retrieve is the JSON pointer of a stored value that the client returns without asking the user.
	Retrieve string `json:"retrieve,omitempty"`
	// DefaultPath is the JSON pointer of a stored value that the client uses if the answer is empty.
	DefaultPath string `json:"default_path,omitempty"`
}

// Info tells a caller what its secret gives access to.
type Info struct {
	Client           string    `json:"client"`
	Zones            []string  `json:"zones"`
	SecondFactorOnly bool      `json:"second_factor_only"`
	Time             time.Time `json:"time"`
	// InternalDomains are the staff's: "*.DOMAIN" covers a domain and all below it, and a bare
	// one only itself. It is nil from a broker that is too old to tell.
	InternalDomains []string `json:"internal_domains"`
	// LoginHours is, by zone, how long the Connect page has clients ask a login to last.
	LoginHours map[string]int `json:"login_hours"`
}

// Name says who checks the logins of a user name.
type Name struct {
	// External is true for an address outside the internal domains.
	External bool `json:"external"`
	// Authority names what would check the logins, such as an LDAP directory; empty if nothing would.
	Authority string `json:"authority"`
	// Member tells whether the name is a current member of the zone asked about; nil if none was.
	Member *bool `json:"member,omitempty"`
}

// Revocation asks a zone to end a user's iRODS logins.
type Revocation struct {
	Cursor int64     `json:"cursor"`
	Names  []string  `json:"names"` // the user name, in every spelling that was used to log in
	Reason string    `json:"reason"`
	At     time.Time `json:"at"`
	// KeepConnections is true if the person keeps their access, as after a revoked token, so
	// that a transfer may finish. Otherwise open connections are to be cut.
	KeepConnections bool `json:"keep_connections"`
}

// Member is one member of a zone.
type Member struct {
	Name  string    `json:"name"`
	State string    `json:"state"`
	Since time.Time `json:"since"`
	// Admitted is true for someone who joined through an authority, without an invitation.
	Admitted bool `json:"admitted"`
	// HadUser is true once `rodsgate-pam sync` has reported an iRODS user for this membership.
	HadUser bool `json:"had_user"`
}

// Problem is an error as RFC 9457 describes it.
type Problem struct {
	Type   string `json:"type"`
	Title  string `json:"title"`
	Status int    `json:"status"`
	Detail string `json:"detail"`
}

func (p *Problem) Error() string { return p.Title + ": " + p.Detail }

// Text decodes a user name or password, which clients send as UTF-8 or as Latin-1.
func Text(raw []byte) string {
	if utf8.Valid(raw) {
		return string(raw)
	}
	runes := make([]rune, len(raw))
	for i, b := range raw {
		runes[i] = rune(b)
	}
	return string(runes)
}
