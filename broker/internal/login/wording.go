package login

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
	BadName: {fact: "iRODS cannot hold this name", remedy: "Check the spelling.", public: true},
	InternalName: {
		fact:    "The address is internal",
		remedy:  "The PAM stack should send this name elsewhere, or an authority should serve its domain.",
		message: "This is an internal address, which this service does not check.",
		public:  true,
	},
	AuthorityOff: {
		fact:    "The name's authority is switched off",
		remedy:  "Remove disabled = true from its settings.",
		message: "Logging in through your organisation is switched off at the moment.",
		public:  true,
	},
	BrowserOnly: {
		fact:    "A password was given, but this name signs in with a browser",
		message: "This account has no password here. Use pam_interactive, or make a token at {site}/account/tokens",
		public:  true,
	},
	TimedOut: {
		fact:    "The login took too long, or the account changed meanwhile",
		message: "The login took too long. Please start again.",
		public:  true,
	},
	TokenOnSite: {
		fact:    "A token was offered to the site",
		message: "Tokens are for iRODS clients. Sign in here with your password.",
		public:  true,
	},
	WrongBrowserCode: {
		fact:    "Wrong code from the browser",
		message: "That is not the code from the browser, or it came too late. Please start again.",
		public:  true,
	},
	UnknownUser: {
		fact: "There is no such account",
		remedy: "Check the spelling, or invite them. " +
			"If an invitation has lapsed, they can ask for a new one at {site}/user/forgot-password",
	},
	NotActivated: {
		fact: "The invitation has not been accepted",
		remedy: "They must follow the link in the invitation. Resend it if it has expired. " +
			"If an import could not read their password, send a reset link.",
	},
	NotMember: {fact: "Not a member of this zone", remedy: "Invite them to the zone."},
	OtherAuthority: {
		fact:   "The name now selects another authority than the account's",
		remedy: "Relink the account, or correct the authorities' domains.",
	},
	OtherIdentity: {
		fact:    "The authority vouched for someone other than this account's owner",
		message: "You signed in as someone other than the owner of this account, or with an address that is not verified.",
	},
	ProviderRefused: {fact: "The provider did not sign the person in"},
	UnverifiedAddress: {
		fact:   "The provider gave an address that it has not verified",
		remedy: "If it checks the addresses in its domains, set trust_email.",
	},
	NotLinked:       {fact: "The provider vouched for someone who is linked to no account"},
	NoLocalPassword: {fact: "A password was given, but the account has none"},
	Unvouched: {
		fact:    "Their authority has not vouched for them in time",
		remedy:  "They must sign in through it once.",
		message: "Sign in once through your organisation, at {site}/login, and this works again.",
	},
	WrongPasskey: {fact: "The passkey was not accepted", message: "That passkey was not accepted.", public: true},
	PasskeyNotEnough: {
		fact:    "A passkey came without the first factor that it needs",
		message: "This passkey is your second step. Sign in with your password or your organisation first.",
		public:  true,
	},
	PasskeyOwed: {
		fact: "Right password, but no passkey",
		message: "This account also needs its passkey. " +
			"Use pam_interactive and the code from the browser, or a token from {site}/account/tokens",
	},
	TokensOnly: {fact: "A service account logs in with a token alone"},
	NoPassword: {
		fact:   "The client sent no password",
		remedy: "Some clients send none whatever is typed. Try another client, or a later release.",
	},
	WrongPassword:       {fact: "Wrong password", counted: true},
	WrongPasswordOrCode: {fact: "Wrong password or appended code", counted: true},
	UpstreamLocked:      {fact: "The account is locked at its authority", remedy: "Unlock it there, or wait.", counted: true},
	UpstreamDisabled:    {fact: "The account is disabled at its authority", counted: true},
	UpstreamExpired:     {fact: "The account has expired at its authority", counted: true},
	UpstreamPasswordExpired: {
		fact:    "The password has expired at its authority",
		remedy:  "They must change it there.",
		counted: true,
	},
	UpstreamMustChange: {
		fact:    "The password must be changed at its authority",
		remedy:  "They must change it there.",
		counted: true,
	},
	WrongToken: {fact: "Not a login token of this account, or a revoked one"},
	PasswordPaused: {
		fact:   "Passwords are paused after too many wrong ones",
		remedy: "Wait, or clear the back-off. A password reset ends it too, and tokens still work.",
	},
	CodePaused: {
		fact:    "Codes are paused after too many wrong ones",
		remedy:  "Wait, or clear the back-off. Tokens still work.",
		message: "There were too many wrong codes. Wait a while, or use a token.",
	},
	CodeOwed: {
		fact: "Right password, but no code",
		message: "This account also needs a one-time code. " +
			"Type it straight after the password, or use a token from {site}/account/tokens",
	},
	WrongCode: {fact: "Wrong code", message: "That code is not right.", counted: true},
	CodeSpent: {
		fact:    "The code was used before",
		message: "That code has been used. Wait for the next one. Clients that reconnect need a token from {site}/account/tokens",
	},
	Suspended: {
		fact:    "Suspended",
		remedy:  "Resume the account or the membership, if the reason is gone.",
		message: "Your access is suspended.",
	},
	MembershipEnded: {
		fact:    "The membership has ended",
		remedy:  "Set a later end date, or invite them again.",
		message: "Your access to this zone has ended. Ask the person who invited you.",
	},
	AwaitingApproval: {
		fact:    "Awaiting approval",
		remedy:  "Approve the request.",
		message: "Your request for access awaits approval. You will get a mail.",
	},
	NotAsked: {
		fact:   "They have not asked for access",
		remedy: "Invite them. Or they can ask, by logging in or at {site}/account",
	},
	HasAccount: {
		fact:   "A provider's sign-in would have made a second account",
		remedy: "They must sign in to their first account, and link the provider there.",
		message: "You have an account here already. Sign in to it as you did before, and link this one on your account page. " +
			"If you cannot, ask for a password link at {site}/user/forgot-password",
	},
	HasInvitation: {
		fact:   "A provider's sign-in would have made a second account, beside an invitation",
		remedy: "They must follow the link in their invitation.",
		message: "You have been invited here under your e-mail address, and we have sent that invitation again. " +
			"Follow the link in it, and choose this way of signing in there.",
	},
	TokenExpired: {
		fact:    "The token has expired",
		message: "This token has expired. Make a new one at {site}/account/tokens",
	},
	TokensRefused:     {fact: "The zone accepts no tokens", message: "This zone accepts no tokens."},
	TokenForOtherZone: {fact: "The token is for other zones", message: "This token was made for other zones."},
	TOTPRequired: {
		fact:    "The zone requires two-step verification",
		remedy:  "They must turn it on at {site}/account/totp",
		message: "This zone requires two-step verification. Turn it on at {site}/account/totp",
	},
	PasswordChangeDue: {
		fact:    "The password must be changed",
		remedy:  "They must change it at {site}/account/password",
		message: "You must change your password first, at {site}/account/password",
	},
	TermsOwed: {
		fact:    "The terms have not been accepted",
		remedy:  "They must accept them at {site}/account/terms, or you can waive them.",
		message: "Please accept the terms first, at {site}/account/terms",
	},
	TooManySpellings: {
		fact:    "The name was written in too many ways",
		remedy:  "They must write it as they did before.",
		message: "Write your user name with the same capitals as before.",
	},
	NoToken:     {fact: "The service account has no live token for this zone", remedy: "Make one with create-token."},
	Unavailable: {fact: "The name's authority does not answer", remedy: "Run rodsgate doctor."},
}
