package admin

import (
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/account"
	"github.com/rodsgate/rodsgate/broker/internal/membership"
)

// Actions is every action on an account. The commands, the API's routes and
// the pages' forms are all made from this list.
var Actions = []Action{
	{Name: "invite", Title: "Invite", Summary: "Invite someone to a zone.",
		Reach: OneZone, Fields: []string{"zone", "ends", "display_name", "email"}, creates: true, fits: inState(account.Expired), run: invite},
	{Name: "resend", Title: "Resend invitation", Summary: "Mail a new activation link.",
		Reach: ZoneOrAccount, Fields: []string{"zone"}, fits: pendingInZone, run: resend},
	{Name: "approve", Title: "Approve", Summary: "Grant a request for access.",
		Reach: OneZone, Fields: []string{"zone"}, fits: inState(account.AwaitingApproval), run: approve},
	{Name: "cancel", Title: "Cancel", Summary: "Withdraw an invitation, or turn down a request for access.",
		Reach: OneZone, Fields: []string{"zone"}, Grave: true, fits: inState(account.Invited, account.AwaitingApproval), run: cancel},
	{Name: "set-end", Title: "Set end date", Summary: "Set the last day of a membership, or take it away.",
		Reach: OneZone, Fields: []string{"zone", "ends"}, run: setEnd},
	{Name: "suspend", Title: "Suspend", Summary: "Refuse logins until resumed, and end those that are running.",
		Reach: ZoneOrAccount, Fields: []string{"zone", "reason"}, fits: suspended(false), run: suspend},
	{Name: "resume", Title: "Resume", Summary: "Lift a suspension.",
		Reach: ZoneOrAccount, Fields: []string{"zone"}, fits: suspended(true), run: resume},
	{Name: "waive-terms", Title: "Waive terms", Summary: "Excuse someone from the current terms of a zone, or of the site.",
		Reach: ZoneOrAccount, Fields: []string{"zone", "reason"}, run: waiveTerms},
	{Name: "remove", Title: "Remove from zone", Summary: "End a membership. The account goes with its last zone.",
		Reach: OneZone, Fields: []string{"zone"}, Grave: true, fits: inState(account.Active, account.Expired, account.Suspended), run: remove},

	{Name: "clear-backoff", Title: "Clear back-off", Summary: "Forget the wrong passwords and codes of the past day.",
		Reach: Credentials, run: clearBackoff},
	{Name: "send-reset", Title: "Send reset link", Summary: "Mail the owner a link to choose a new password.",
		Reach: Credentials, fits: hasPassword, run: sendReset},
	{Name: "force-password-change", Title: "Force password change", Summary: "Refuse the password in every zone until the owner has changed it.",
		Reach: Credentials, fits: hasPassword, run: forcePasswordChange},
	{Name: "remove-totp", Title: "Turn off two-step verification", Summary: "Turn off two-step verification for someone who lost it. Make sure who is asking.",
		Reach: Credentials, Grave: true, fits: enrolled, run: removeTOTP},
	{Name: "revoke-tokens", Title: "Revoke tokens", Summary: "Revoke all of the account's tokens.",
		Reach: Credentials, Grave: true, run: revokeTokens},
	{Name: "sign-out", Title: "Sign out everywhere", Summary: "End the account's web sessions and iRODS logins.",
		Reach: Credentials, run: signOut},

	{Name: "grant-admin", Title: "Make administrator", Summary: "Give the administrator's role for a zone or, with none, for the whole site.",
		Reach: WholeSite, Fields: []string{"zone", "email"}, creates: true, run: grantAdmin},
	{Name: "revoke-admin", Title: "Take role away", Summary: "Take the administrator's role for a zone or, with none, all roles.",
		Reach: WholeSite, Fields: []string{"zone"}, fits: isAdmin, run: revokeAdmin},
	{Name: "rename", Title: "Rename", Summary: "Change the user name and keep the history. iRODS needs a user of the new name.",
		Reach: WholeSite, Fields: []string{"new_name"}, run: rename},
	{Name: "relink", Title: "Relink", Summary: "Hand the account to the authority that its name now selects, and forget its password and upstream identity.",
		Reach: WholeSite, Grave: true, run: relink},
	{Name: "delete", Title: "Delete and erase", Summary: "Delete the account in every zone, and erase the person from the history.",
		Reach: WholeSite, Grave: true, creates: true, run: erase},
}

type fitness = func(*account.Account, string, time.Time) bool

func inState(states ...account.State) fitness {
	return func(a *account.Account, zone string, now time.Time) bool {
		m := a.In(zone)
		return m != nil && slices.Contains(states, a.StateIn(*m, now))
	}
}

func suspended(want bool) fitness {
	return func(a *account.Account, zone string, _ time.Time) bool {
		return want == (zone == "" && a.SuspendedBy != "" || slices.Contains(a.SuspendedZones, zone))
	}
}

func pendingInZone(a *account.Account, zone string, _ time.Time) bool {
	return membership.Pending(a) && (zone != "" || len(a.Memberships) == 0)
}

func hasPassword(a *account.Account, _ string, _ time.Time) bool { return a.PasswordHash != "" }
func enrolled(a *account.Account, _ string, _ time.Time) bool    { return a.Enrolled }
func isAdmin(a *account.Account, _ string, _ time.Time) bool     { return a.IsAdmin() }
