package login

import (
	"cmp"
	"maps"
	"slices"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
)

// Reason is why a login was refused. The values are stored in the history.
type Reason string

// The reasons.
const (
	// WrongCredentials stands in for every reason that the user may not hear.
	WrongCredentials Reason = "wrong_credentials"

	BadName                 Reason = "bad_name"
	InternalName            Reason = "internal_name"
	AuthorityOff            Reason = "authority_off"
	BrowserOnly             Reason = "browser_only"
	TimedOut                Reason = "timed_out"
	TokenOnSite             Reason = "token_on_site"
	WrongBrowserCode        Reason = "wrong_browser_code"
	UnknownUser             Reason = "unknown_user"
	NotActivated            Reason = "not_activated"
	NotMember               Reason = "not_member"
	OtherAuthority          Reason = "other_authority"
	OtherIdentity           Reason = "other_identity"
	ProviderRefused         Reason = "provider_refused"
	UnverifiedAddress       Reason = "unverified_address"
	NotLinked               Reason = "not_linked"
	NoLocalPassword         Reason = "no_local_password"
	Unvouched               Reason = "recheck_due"
	WrongPasskey            Reason = "wrong_passkey"
	PasskeyNotEnough        Reason = "passkey_not_enough"
	PasskeyOwed             Reason = "passkey_required"
	NoToken                 Reason = "no_token"
	TokensOnly              Reason = "tokens_only"
	NoPassword              Reason = "no_password"
	WrongPassword           Reason = "wrong_password"
	WrongPasswordOrCode     Reason = "wrong_password_or_code"
	UpstreamLocked          Reason = "authority_locked"
	UpstreamDisabled        Reason = "authority_disabled"
	UpstreamExpired         Reason = "authority_expired"
	UpstreamPasswordExpired Reason = "authority_password_expired"
	UpstreamMustChange      Reason = "authority_must_change"
	WrongToken              Reason = "wrong_token"
	PasswordPaused          Reason = "password_backoff"
	CodePaused              Reason = "code_backoff"
	CodeOwed                Reason = "code_required"
	WrongCode               Reason = "wrong_code"
	CodeSpent               Reason = "code_spent"
	Suspended               Reason = "suspended"
	MembershipEnded         Reason = "expired"
	AwaitingApproval        Reason = "awaiting_approval"
	NotAsked                Reason = "not_asked"
	HasAccount              Reason = "has_account"
	HasInvitation           Reason = "has_invitation"
	TokenExpired            Reason = "token_expired"
	TokensRefused           Reason = "tokens_refused"
	TokenForOtherZone       Reason = "token_other_zone"
	TOTPRequired            Reason = "totp_required"
	PasswordChangeDue       Reason = "password_change_due"
	TermsOwed               Reason = "terms_owed"
	TooManySpellings        Reason = "too_many_spellings"
	Unavailable             Reason = "unavailable"
)

var denials = map[authority.Denial]Reason{
	authority.Locked: UpstreamLocked, authority.Disabled: UpstreamDisabled, authority.Expired: UpstreamExpired,
	authority.PasswordExpired: UpstreamPasswordExpired, authority.MustChange: UpstreamMustChange,
}

// Known tells whether the history can hold this reason.
func (r Reason) Known() bool { return reasons[r].fact != "" }

// Fact says in plain words what a stored reason means.
func (r Reason) Fact() string { return cmp.Or(reasons[r].fact, string(r)) }

// Reasons lists what the history can hold.
func Reasons() (names []string) {
	for _, r := range slices.Sorted(maps.Keys(reasons)) {
		names = append(names, string(r))
	}
	return names
}
