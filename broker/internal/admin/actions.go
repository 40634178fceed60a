package admin

import (
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

// Actions is every action on an account. The commands, the API's routes and
// the pages' forms are all made from this list.
var Actions = []Action{
	{
		Name: "invite", Title: "Invite",
		Summary: "Invite someone to a zone.",
		Reach:   OneZone, MailsLink: true, Repeat: Adds, takes: invitee, fits: inState(account.Expired), work: does(invite),
	},
	{
		Name: "resend", Title: "Resend invitation",
		Summary: "Mail a new activation link.",
		Reach:   ZoneOrAccount, MailsLink: true, fits: pendingInZone, work: does(resend),
	},
	{
		Name: "approve", Title: "Approve",
		Summary: "Grant a request for access.",
		Reach:   OneZone, Repeat: Adds, fits: inState(account.AwaitingApproval), work: does(approve),
	},
	{
		Name: "cancel", Title: "Withdraw or turn down",
		Summary: "Withdraw an invitation, or turn down a request for access.",
		Reach:   OneZone, Grave: true, Repeat: Removes, fits: unanswered, work: does(cancel),
	},
	{
		Name: "set-end", Title: "Set end date",
		Summary: "Set the last day of a membership, or take it away.",
		Reach:   OneZone, fits: isMember, work: does(setEnd),
	},
	{
		Name: "renew", Title: "Grant more time",
		Summary: "Grant a request for more time, until the day that was asked for.",
		Reach:   OneZone, Repeat: Adds, fits: asksForTime, work: does(renew),
	},
	{
		Name: "decline-renewal", Title: "Decline more time",
		Summary: "Turn down a request for more time. The last day stays as it is.",
		Reach:   OneZone, Repeat: Removes, fits: asksForTime, work: does(declineRenewal),
	},
	{
		Name: "set-groups", Title: "Set groups",
		Summary: "Replace the iRODS groups of a membership. The sync job takes away only those that it added.",
		Reach:   OneZone, fits: isMember, work: does(setGroups),
	},
	{
		Name: "suspend", Title: "Suspend",
		Summary: "Refuse logins until resumed, and end those that are running.",
		Reach:   ZoneOrAccount, Unseats: true, fits: suspendable, work: does(suspend),
	},
	{
		Name: "resume", Title: "Resume",
		Summary: "Lift a suspension.",
		Reach:   ZoneOrAccount, Repeat: Removes, fits: suspended, work: does(resume),
	},
	{
		Name: "waive-terms", Title: "Waive terms",
		Summary: "Excuse someone from the current terms of a zone or, with none, from all that they owe.",
		Reach:   ZoneOrAccount, Repeat: Adds, fits: owesTerms, work: does(waiveTerms),
	},
	{
		Name: "remove", Title: "Remove from zone",
		Summary: "End a membership. An account that an invitation made goes with its last zone.",
		Reach:   OneZone, Grave: true, Repeat: Removes, fits: answered, work: does(remove),
	},
	{
		Name: "move-guests", Title: "Hand guests on",
		Summary: "Give a sponsor's guests and service accounts another sponsor. Their access stays as it is.",
		Reach:   OwnZones, takes: anyName, fits: hasGuests, work: work{Fields: fieldsOf[successionInput](), onOthers: moveGuests},
	},
	{
		Name: "create-service", Title: "Create service account",
		Summary: "Make an account for an instrument or a pipeline. It logs in with tokens alone.",
		Reach:   OneZone, takes: invitee, forService: true, fits: never, work: does(createService),
	},
	{
		Name: "create-token", Title: "Create token",
		Summary: "Make a token for a service account, for one zone or, with none, for all that it has now.",
		Reach:   ZoneOrAccount, Repeat: Adds, forService: true, fits: isService, work: does(createToken),
	},
	{
		Name: "revoke-token", Title: "Revoke a token",
		Summary: "Revoke a service account's token of that name.",
		Reach:   ZoneOrAccount, Grave: true, Repeat: Removes, takes: formerMember, forService: true, fits: isService,
		work: does(revokeToken),
	},
	{
		Name: "clear-backoff", Title: "Clear back-off",
		Summary: "Forget the wrong passwords and codes of the past day.",
		Reach:   Credentials, fits: guessedAt, work: plainly(clearBackoff),
	},
	{
		Name: "send-reset", Title: "Send reset link",
		Summary: "Mail the owner a link to choose a new password.",
		Reach:   Credentials, MailsLink: true, fits: activatedLocally, work: plainly(sendReset),
	},
	{
		Name: "force-password-change", Title: "Force password change",
		Summary: "Refuse the password in every zone until the owner has changed it.",
		Reach:   Credentials, fits: hasPassword, work: plainly(forcePasswordChange),
	},
	{
		Name: "remove-totp", Title: "Turn off two-step verification",
		Summary: "Turn off two-step verification for someone who lost it. Make sure who is asking.",
		Reach:   Credentials, Grave: true, Repeat: Removes, fits: enrolled, work: plainly(removeTOTP),
	},
	{
		Name: "remove-passkeys", Title: "Remove passkeys",
		Summary: "Remove all passkeys of someone who lost them. Make sure who is asking.",
		Reach:   Credentials, Grave: true, Repeat: Removes, fits: hasPasskeys, work: plainly(removePasskeys),
	},
	{
		Name: "unlink", Title: "Unlink identities",
		Summary: "Unlink every identity that the owner of a local account has linked.",
		Reach:   Credentials, Grave: true, Repeat: Removes, fits: linked, work: plainly(unlink),
	},
	{
		Name: "revoke-tokens", Title: "Revoke tokens",
		Summary: "Revoke all of the account's tokens.",
		Reach:   Credentials, Grave: true, Repeat: Removes, fits: hasTokens, work: plainly(revokeTokens),
	},
	{
		Name: "sign-out", Title: "Sign out everywhere",
		Summary: "End the account's web sessions and iRODS logins.",
		Reach:   Credentials, fits: hasLoggedIn, work: plainly(signOut),
	},
	{
		Name: "grant-admin", Title: "Make administrator",
		Summary: "Give the administrator's role for a zone or, with none, for the whole site.",
		Reach:   WholeSite, MailsLink: true, takes: invitee, fits: promotable, work: does(grantAdmin),
	},
	{
		Name: "revoke-admin", Title: "Take role away",
		Summary: "Take the administrator's role for a zone or, with none, all roles.",
		Reach:   WholeSite, Unseats: true, Repeat: Removes, fits: isAdmin, work: does(revokeAdmin),
	},
	{
		Name: "grant-auditor", Title: "Make auditor",
		Summary: "Let someone read a zone's people, grants and history, and change nothing.",
		Reach:   WholeSite, MailsLink: true, takes: invitee, fits: promotable, work: does(grantAuditor),
	},
	{
		Name: "revoke-auditor", Title: "End auditor's role",
		Summary: "Take the auditor's role for a zone or, with none, for all.",
		Reach:   WholeSite, Repeat: Removes, fits: isAuditor, work: does(revokeAuditor),
	},
	{
		Name: "rename", Title: "Rename",
		Summary: "Change the user name and keep the history. iRODS needs a user of the new name.",
		Reach:   WholeSite, MailsLink: true, work: does(rename),
	},
	{
		Name: "set-email", Title: "Change address",
		Summary: "Change where the account's mail goes, and tell both addresses. The user name stays.",
		Reach:   WholeSite, work: does(setEmail),
	},
	{
		Name: "relink", Title: "Relink",
		Summary: "Hand the account to the authority that its name now selects, and forget its password and upstream identity.",
		Reach:   WholeSite, Grave: true, MailsLink: true, fits: hasAuthority, work: plainly(relink),
	},
	{
		Name: "merge", Title: "Merge into another account",
		Summary: "End this account, and move its grants, identities and history to another of the same person.",
		Reach:   WholeSite, Grave: true, Unseats: true, fits: isLocalPerson, work: does(merge),
	},
	{
		Name: "delete", Title: "Delete and erase",
		Summary: "Delete the account in every zone, and erase the person from the history.",
		Reach:   WholeSite, Grave: true, Unseats: true, Repeat: Removes, takes: anyName, work: plainly(erase),
	},
}
