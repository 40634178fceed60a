package mail

// changes says, for the subject of a security mail, what each action of the
// history did. For any other action the subject says that the account has changed.
var changes = map[string]string{
	"change-password":       "Your password was changed",
	"reset-password":        "Your password was reset",
	"force-password-change": "You must choose a new password",
	"enrol-totp":            "Two-step verification was turned on",
	"remove-totp":           "Two-step verification was turned off",
	"renew-recovery-codes":  "New recovery codes were made",
	"use-recovery-code":     "A recovery code was used",
	"add-passkey":           "A passkey was added",
	"remove-passkey":        "A passkey was removed",
	"create-token":          "A token was created",
	"revoke-token":          "A token was revoked",
	"revoke-tokens":         "All your tokens were revoked",
	"link-identity":         "A way to sign in was added",
	"unlink-identity":       "A way to sign in was removed",
	"relink":                "Your way to log in was changed",
	"absorb":                "An invitation was added to your account",
	"merge":                 "Your two accounts were merged",
	"rename":                "Your user name was changed",
	"set-email":             "Your e-mail address was changed",
}
