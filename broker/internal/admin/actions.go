package admin

import (
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// Actions is every action on an account. The commands, the API's routes and
// the pages' forms are all made from this list.
var Actions = []Action{
	{Name: "invite", Title: "Invite", Summary: "Invite someone to a zone.",
		Reach: OneZone, Fields: []string{"zone", "ends", "display_name", "email", "groups", "message", "inviter"}, MailsLink: true, Repeat: Adds, creates: true, fits: inState(account.Expired), run: invite},
	{Name: "resend", Title: "Resend invitation", Summary: "Mail a new activation link.",
		Reach: ZoneOrAccount, Fields: []string{"zone", "message"}, MailsLink: true, fits: pendingInZone, run: resend},
	{Name: "approve", Title: "Approve", Summary: "Grant a request for access.",
		Reach: OneZone, Fields: []string{"zone"}, Repeat: Adds, fits: inState(account.AwaitingApproval), run: approve},
	{Name: "cancel", Title: "Withdraw or turn down", Summary: "Withdraw an invitation, or turn down a request for access.",
		Reach: OneZone, Fields: []string{"zone"}, Grave: true, Repeat: Removes, fits: unanswered, run: cancel},
	{Name: "set-end", Title: "Set end date", Summary: "Set the last day of a membership, or take it away.",
		Reach: OneZone, Fields: []string{"zone", "ends"}, fits: isMember, run: setEnd},
	{Name: "set-groups", Title: "Set groups", Summary: "Replace the iRODS groups of a membership. The sync job takes away only those that it added.",
		Reach: OneZone, Fields: []string{"zone", "groups"}, fits: isMember, run: setGroups},
	{Name: "suspend", Title: "Suspend", Summary: "Refuse logins until resumed, and end those that are running.",
		Reach: ZoneOrAccount, Fields: []string{"zone", "reason"}, Unseats: true, fits: suspendable, run: suspend},
	{Name: "resume", Title: "Resume", Summary: "Lift a suspension.",
		Reach: ZoneOrAccount, Fields: []string{"zone"}, Repeat: Removes, fits: suspended, run: resume},
	{Name: "waive-terms", Title: "Waive terms", Summary: "Excuse someone from the current terms of a zone or, with none, from all that they owe.",
		Reach: ZoneOrAccount, Fields: []string{"zone", "reason"}, Repeat: Adds, fits: owesTerms, run: waiveTerms},
	{Name: "remove", Title: "Remove from zone", Summary: "End a membership. An account that an invitation made goes with its last zone.",
		Reach: OneZone, Fields: []string{"zone"}, Grave: true, Repeat: Removes, fits: answered, run: remove},

	{Name: "create-service", Title: "Create service account", Summary: "Make an account for an instrument or a pipeline. It logs in with tokens alone.",
		Reach: OneZone, Fields: []string{"zone", "ends", "display_name", "email", "groups"}, creates: true, fits: never, run: createService},
	{Name: "create-token", Title: "Create token", Summary: "Make a token for a service account, for one zone or, with none, for all that it has now.",
		Reach: ZoneOrAccount, Fields: []string{"zone", "name", "days"}, Repeat: Adds, fits: isService, run: createToken},
	{Name: "revoke-token", Title: "Revoke a token", Summary: "Revoke a service account's token of that name.",
		Reach: ZoneOrAccount, Fields: []string{"zone", "name"}, Grave: true, Repeat: Removes, afterward: true, fits: isService, run: revokeToken},
	{Name: "clear-backoff", Title: "Clear back-off", Summary: "Forget the wrong passwords and codes of the past day.",
		Reach: Credentials, fits: guessedAt, run: clearBackoff},
	{Name: "send-reset", Title: "Send reset link", Summary: "Mail the owner a link to choose a new password.",
		Reach: Credentials, MailsLink: true, fits: activatedLocally, run: sendReset},
	{Name: "force-password-change", Title: "Force password change", Summary: "Refuse the password in every zone until the owner has changed it.",
		Reach: Credentials, fits: hasPassword, run: forcePasswordChange},
	{Name: "remove-totp", Title: "Turn off two-step verification", Summary: "Turn off two-step verification for someone who lost it. Make sure who is asking.",
		Reach: Credentials, Grave: true, Repeat: Removes, fits: enrolled, run: removeTOTP},
	{Name: "remove-passkeys", Title: "Remove passkeys", Summary: "Remove all passkeys of someone who lost them. Make sure who is asking.",
		Reach: Credentials, Grave: true, Repeat: Removes, fits: hasPasskeys, run: removePasskeys},
	{Name: "unlink", Title: "Unlink identities", Summary: "Unlink every identity that the owner of a local account has linked.",
		Reach: Credentials, Grave: true, Repeat: Removes, fits: linked, run: unlink},
	{Name: "revoke-tokens", Title: "Revoke tokens", Summary: "Revoke all of the account's tokens.",
		Reach: Credentials, Grave: true, Repeat: Removes, fits: hasTokens, run: revokeTokens},
	{Name: "sign-out", Title: "Sign out everywhere", Summary: "End the account's web sessions and iRODS logins.",
		Reach: Credentials, fits: hasLoggedIn, run: signOut},

	{Name: "grant-admin", Title: "Make administrator", Summary: "Give the administrator's role for a zone or, with none, for the whole site.",
		Reach: WholeSite, Fields: []string{"zone", "email"}, MailsLink: true, creates: true, fits: promotable, run: grantAdmin},
	{Name: "revoke-admin", Title: "Take role away", Summary: "Take the administrator's role for a zone or, with none, all roles.",
		Reach: WholeSite, Fields: []string{"zone"}, Unseats: true, Repeat: Removes, fits: isAdmin, run: revokeAdmin},
	{Name: "rename", Title: "Rename", Summary: "Change the user name and keep the history. iRODS needs a user of the new name.",
		Reach: WholeSite, Fields: []string{"new_name", "email"}, MailsLink: true, run: rename},
	{Name: "set-email", Title: "Change address", Summary: "Change where the account's mail goes, and tell both addresses. The user name stays.",
		Reach: WholeSite, Fields: []string{"email"}, run: setEmail},
	{Name: "relink", Title: "Relink", Summary: "Hand the account to the authority that its name now selects, and forget its password and upstream identity.",
		Reach: WholeSite, Grave: true, MailsLink: true, fits: hasAuthority, run: relink},
	{Name: "delete", Title: "Delete and erase", Summary: "Delete the account in every zone, and erase the person from the history.",
		Reach: WholeSite, Grave: true, Unseats: true, Repeat: Removes, creates: true, run: erase},
}

// situation is an account, or one of its memberships, as an action may fit it.
type situation struct {
	*account.Account
	zone      string // empty for the whole account
	now       time.Time
	selected  string   // the authority that the name selects
	owedTerms []string // by zone
	all       []zone.Zone
	tokens    int
	guessed   bool // wrong guesses are counted that the caller could clear
}

func inState(states ...account.State) func(situation) bool {
	return func(s situation) bool {
		return s.In(s.zone) != nil && slices.Contains(states, login.StateIn(s.Account, s.zone, s.now))
	}
}

func unanswered(s situation) bool {
	m := s.In(s.zone)
	return m != nil && (m.AwaitingApproval || s.ActivatedAt == nil && m.LastLoginAt == nil)
}

func answered(s situation) bool { return s.In(s.zone) != nil && !unanswered(s) }

func suspended(s situation) bool {
	return s.zone == "" && s.SuspendedBy != "" || slices.Contains(s.SuspendedZones, s.zone)
}

func suspendable(s situation) bool { return !s.SuspendedIn(s.zone) }

// pendingInZone leaves out those whom a new link would not let in, or not reach.
func pendingInZone(s situation) bool {
	if !membership.Pending(s.Account) || s.Email == "" {
		return false
	}
	return inState(account.Invited, account.Active)(s) || s.zone == "" && len(s.Memberships) == 0 && s.SuspendedBy == ""
}

func activatedLocally(s situation) bool {
	return s.Authority == account.Local && s.ActivatedAt != nil && !s.Service && s.Email != ""
}
func hasAuthority(s situation) bool {
	return s.Authority != account.Local || s.selected != account.Local
}
func owesTerms(s situation) bool {
	return slices.ContainsFunc(s.owedTerms, func(zone string) bool { return zone == s.zone || s.zone == "" && s.In(zone) != nil })
}
func linked(s situation) bool      { return s.Authority == account.Local && len(s.Identities) > 0 }
func hasPassword(s situation) bool { return s.PasswordHash != "" }
func enrolled(s situation) bool    { return s.HasTOTP }
func hasPasskeys(s situation) bool { return s.Passkeys > 0 }
func isService(s situation) bool   { return s.Service }
func isMember(s situation) bool    { return s.In(s.zone) != nil }
func promotable(s situation) bool  { return !s.Service && !s.SiteAdmin }
func guessedAt(s situation) bool   { return s.guessed }
func hasTokens(s situation) bool   { return s.tokens > 0 }
func hasLoggedIn(s situation) bool { return s.ActivatedAt != nil || s.LastLoginAt != nil }
func never(situation) bool         { return false }
func isAdmin(s situation) bool     { return s.IsAdmin() }
