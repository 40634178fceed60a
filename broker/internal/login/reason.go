package login

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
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
	TokenExpired            Reason = "token_expired"
	TokensRefused           Reason = "tokens_refused"
	TokenForOtherZone       Reason = "token_other_zone"
	TOTPRequired            Reason = "totp_required"
	PasswordChangeDue       Reason = "password_change_due"
	TermsOwed               Reason = "terms_owed"
	TooManySpellings        Reason = "too_many_spellings"
	Unavailable             Reason = "unavailable"
)

// wording is a reason in words. {site} stands for the site's address.
type wording struct {
	fact    string // for the history, and for operators
	remedy  string // for operators
	message string // for a user who may hear it; empty if none may
	public  bool   // it reveals nothing, so it needs no proof
	counted bool   // it cost a guess, which bounds how often it happens
}

const uniformMessage = "The user name, password or code is not right, or the account has no access here. " +
	"After many wrong tries, logins pause for a while. For help, go to {site}"

var reasons = map[Reason]wording{
	BadName:                 {fact: "iRODS cannot hold this name", remedy: "Check the spelling.", public: true},
	InternalName:            {fact: "The address is internal", remedy: "The PAM stack should send this name elsewhere, or an authority should serve its domain.", message: "This is an internal address, which this service does not check.", public: true},
	AuthorityOff:            {fact: "The name's authority is switched off", remedy: "Remove disabled = true from its settings.", message: "Logging in through your organisation is switched off at the moment.", public: true},
	BrowserOnly:             {fact: "A password was given, but this name signs in with a browser", message: "This account has no password here. Use pam_interactive, or make a token at {site}/account/tokens", public: true},
	TimedOut:                {fact: "The login took too long, or the account changed meanwhile", message: "The login took too long. Please start again.", public: true},
	TokenOnSite:             {fact: "A token was offered to the site", message: "Tokens are for iRODS clients. Sign in here with your password.", public: true},
	WrongBrowserCode:        {fact: "Wrong code from the browser", message: "That is not the code from the browser, or it came too late. Please start again.", public: true},
	UnknownUser:             {fact: "There is no such account", remedy: "Check the spelling, or invite them. If an invitation has lapsed, they can ask for a new one at {site}/user/forgot-password"},
	NotActivated:            {fact: "The invitation has not been accepted", remedy: "They must follow the link in the invitation. Resend it if it has expired. If an import could not read their password, send a reset link."},
	NotMember:               {fact: "Not a member of this zone", remedy: "Invite them to the zone."},
	OtherAuthority:          {fact: "The name now selects another authority than the account's", remedy: "Relink the account, or correct the authorities' domains."},
	OtherIdentity:           {fact: "The authority vouched for someone other than this account's owner", message: "You signed in as someone other than the owner of this account, or with an address that is not verified."},
	ProviderRefused:         {fact: "The provider did not sign the person in"},
	UnverifiedAddress:       {fact: "The provider gave an address that it has not verified", remedy: "If it checks the addresses in its domains, set trust_email."},
	NotLinked:               {fact: "The provider vouched for someone who is linked to no account"},
	NoLocalPassword:         {fact: "A password was given, but the account has none"},
	Unvouched:               {fact: "Their authority has not vouched for them in time", remedy: "They must sign in through it once.", message: "Sign in once through your organisation, at {site}/login, and this works again."},
	WrongPasskey:            {fact: "The passkey was not accepted", message: "That passkey was not accepted.", public: true},
	PasskeyNotEnough:        {fact: "A passkey came without the first factor that it needs", message: "This passkey is your second step. Sign in with your password or your organisation first.", public: true},
	PasskeyOwed:             {fact: "Right password, but no passkey", message: "This account also needs its passkey. Use pam_interactive and the code from the browser, or a token from {site}/account/tokens"},
	TokensOnly:              {fact: "A service account logs in with a token alone"},
	NoPassword:              {fact: "The client sent no password", remedy: "Some clients send none whatever is typed. Try another client, or a later release."},
	WrongPassword:           {fact: "Wrong password", counted: true},
	WrongPasswordOrCode:     {fact: "Wrong password or appended code", counted: true},
	UpstreamLocked:          {fact: "The account is locked at its authority", remedy: "Unlock it there, or wait.", counted: true},
	UpstreamDisabled:        {fact: "The account is disabled at its authority", counted: true},
	UpstreamExpired:         {fact: "The account has expired at its authority", counted: true},
	UpstreamPasswordExpired: {fact: "The password has expired at its authority", remedy: "They must change it there.", counted: true},
	UpstreamMustChange:      {fact: "The password must be changed at its authority", remedy: "They must change it there.", counted: true},
	WrongToken:              {fact: "Not a login token of this account, or a revoked one"},
	PasswordPaused:          {fact: "Passwords are paused after too many wrong ones", remedy: "Wait, or clear the back-off. A password reset ends it too, and tokens still work."},
	CodePaused:              {fact: "Codes are paused after too many wrong ones", remedy: "Wait, or clear the back-off. Tokens still work.", message: "There were too many wrong codes. Wait a while, or use a token."},
	CodeOwed:                {fact: "Right password, but no code", message: "This account also needs a one-time code. Type it straight after the password, or use a token from {site}/account/tokens"},
	WrongCode:               {fact: "Wrong code", message: "That code is not right.", counted: true},
	CodeSpent:               {fact: "The code was used before", message: "That code has been used. Wait for the next one. Clients that reconnect need a token from {site}/account/tokens"},
	Suspended:               {fact: "Suspended", remedy: "Resume the account or the membership, if the reason is gone.", message: "Your access is suspended."},
	MembershipEnded:         {fact: "The membership has ended", remedy: "Set a later end date, or invite them again.", message: "Your access to this zone has ended. Ask the person who invited you."},
	AwaitingApproval:        {fact: "Awaiting approval", remedy: "Approve the request.", message: "Your request for access awaits approval. You will get a mail."},
	TokenExpired:            {fact: "The token has expired", message: "This token has expired. Make a new one at {site}/account/tokens"},
	TokensRefused:           {fact: "The zone accepts no tokens", message: "This zone accepts no tokens."},
	TokenForOtherZone:       {fact: "The token is for other zones", message: "This token was made for other zones."},
	TOTPRequired:            {fact: "The zone requires two-step verification", remedy: "They must turn it on at {site}/account/totp", message: "This zone requires two-step verification. Turn it on at {site}/account/totp"},
	PasswordChangeDue:       {fact: "The password must be changed", remedy: "They must change it at {site}/account/password", message: "You must change your password first, at {site}/account/password"},
	TermsOwed:               {fact: "The terms have not been accepted", remedy: "They must accept them at {site}/account/terms, or you can waive them.", message: "Please accept the terms first, at {site}/account/terms"},
	TooManySpellings:        {fact: "The name was written in too many ways", remedy: "They must write it as they did before.", message: "Write your user name with the same capitals as before."},
	NoToken:                 {fact: "The service account has no live token for this zone", remedy: "Make one with create-token."},
	Unavailable:             {fact: "The name's authority does not answer", remedy: "Run rodsgate doctor."},
}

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

// tell words a refusal. It tells the truth only where that reveals nothing, or
// to someone who has proved the first factor.
func (s *Service) tell(st *stop) Result {
	w, inBrowser := reasons[st.cause], st.claim.upstream.InBrowser() || st.claim.Vouched != nil || st.claim.asked.Question == askBrowser
	switch {
	case st.cause == BadName:
		w.message = username.Check(st.claim.Name).Error()
		if username.IsAddress(st.claim.Name) {
			w.message += ". Log in with the user name that your invitation gives"
		}
	case st.cause == NotMember && st.proven != nil && inBrowser:
		w.message = "You have not been invited here."
	case st.cause == OtherIdentity: // in a browser, whoever hears this has signed in, though as someone else
		w.public = inBrowser
	}
	if w.message == "" || !w.public && st.proven == nil {
		return Result{Reason: WrongCredentials, Message: s.fill(uniformMessage)}
	}
	// Nobody watches a client that has a token, so it must not be left waiting.
	mustRead := slices.Contains([]Reason{TOTPRequired, PasswordChangeDue, TermsOwed}, st.cause) && st.proven.by != byToken
	return Result{Reason: st.cause, Message: s.fill(w.message), MustRead: mustRead}
}

func (s *Service) fill(text string) string {
	return strings.ReplaceAll(text, "{site}", s.Config.Web.PublicURL)
}
