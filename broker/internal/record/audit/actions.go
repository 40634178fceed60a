package audit

// Actions is every action that the history can hold, with its words for pages.
var Actions = map[string]string{
	Login: "Logged in", Refusal: "Refused",
	"invite": "Invited", "resend": "Invitation sent again", "activate": "Account activated", "create": "Account created",
	"import": "Imported", "refresh": "Details updated", "admit": "Admitted", "ask-access": "Asked for access", "approve": "Approved",
	"remove": "Removed from the zone", "suspend": "Suspended", "resume": "Resumed", "set-end": "Last day set", "expire": "Access ended",
	"rename": "Renamed", "relink": "Relinked", "delete": "Deleted and erased", "drop-stale-invitation": "Invitation lapsed",
	"send-link": "Password link sent", "reset-password": "Password reset", "change-password": "Password changed",
	"force-password-change": "Password change demanded", "clear-backoff": "Back-off cleared", "change-profile": "Details changed",
	"enrol-totp": "Two-step verification turned on", "remove-totp": "Two-step verification turned off",
	"renew-recovery-codes": "Recovery codes renewed", "use-recovery-code": "Recovery code used",
	"create-token": "Token created", "revoke-token": "Token revoked", "revoke-tokens": "All tokens revoked",
	"sign-out-everywhere": "Signed out everywhere", "end-session": "Signed out one browser", "grant-admin": "Made administrator", "revoke-admin": "Role taken away",
	"accept-terms": "Terms accepted", "waive-terms": "Terms waived", "publish-terms": "Terms published",
	"add-passkey": "Passkey added", "remove-passkey": "Passkey removed",
	"link-identity": "Identity linked", "unlink-identity": "Identity unlinked", "grant": "Granted by a rule", "pause-tokens": "Tokens paused",
	"end-grant": "Grant ended", "set-sponsor": "Sponsor changed", "absorb": "Invitation moved",
	"revive": "Lapsed invitation taken up again", "set-groups": "Groups set",
	"withdraw-terms": "Terms withdrawn", "set-email": "Address changed",
	"create-zone": "Zone created", "delete-zone": "Zone deleted", "set-policy": "Zone changed",
	"set-client": "Client changed", "remove-client": "Client removed", "rotate-secret": "Secret rotated",
	"refuse-mail": "Mail refused", "drop-mail": "Mail dropped",
	"pause-ticket": "iRODS ticket paused", "resume-ticket": "iRODS ticket resumed", "end-ticket": "iRODS ticket ended",
	"leave-open":    "Left as it is in iRODS",
	"grant-auditor": "Made auditor", "revoke-auditor": "No longer an auditor",
	"stage-key": "Key staged", "rotate-key": "Key rotated", "prune-keys": "Old keys dropped",
}
