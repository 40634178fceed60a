package site

import (
	"cmp"
	"fmt"
	"html/template"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

// functions are what templates can call.
var functions = template.FuncMap{
	"moment": func(t any) string { return formatTime(t, "2 Jan 2006, 15:04 UTC") },
	"day":    func(t any) string { return formatTime(t, "2 Jan 2006") },
	"words":  words,
	"join":   strings.Join,
	"has":    slices.Contains[[]string],
	"event":  describe,
	"door":   func(d audit.Door) string { return cmp.Or(doors[d], words(d)) },
	"contact": func(contact string) string {
		if strings.Contains(contact, "://") {
			return contact
		}
		return "mailto:" + contact
	},
	"userPath": userPath,
	"pair":     func(a, b any) []any { return []any{a, b} },
}

var doors = map[audit.Door]string{
	audit.AuthCheck: "iRODS", audit.PAMExec: "iRODS", audit.Conversation: "iRODS", audit.ZoneAPI: "iRODS",
	audit.Site: "This site", audit.UserAPI: "API", audit.AdminAPI: "Administration", audit.AdminSite: "Administration", audit.CommandLine: "Administration",
}

// happenings puts the history's actions into words, where their names will not do.
var happenings = map[string]string{
	"invite": "Invited", "resend": "Invitation sent again", "activate": "Account activated", "create": "Account created",
	"import": "Imported", "refresh": "Details updated", "admit": "Admitted", "ask-access": "Asked for access", "approve": "Approved",
	"remove": "Removed from the zone", "suspend": "Suspended", "resume": "Resumed", "set-end": "Last day set", "expire": "Access ended",
	"rename": "Renamed", "relink": "Relinked", "delete": "Deleted and erased", "drop-stale-invitation": "Invitation lapsed",
	"send-link": "Password link sent", "reset-password": "Password reset", "change-password": "Password changed",
	"force-password-change": "Password change demanded", "clear-backoff": "Back-off cleared", "change-profile": "Details changed",
	"enrol-totp": "Two-step verification turned on", "remove-totp": "Two-step verification turned off",
	"renew-recovery-codes": "Recovery codes renewed", "use-recovery-code": "Recovery code used",
	"create-token": "Token created", "revoke-token": "Token revoked", "revoke-tokens": "All tokens revoked",
	"sign-out-everywhere": "Signed out everywhere", "grant-admin": "Made administrator", "revoke-admin": "Role taken away",
	"accept-terms": "Terms accepted", "waive-terms": "Terms waived", "publish-terms": "Terms published",
}

func userPath(name string) string { return "/admin/users/" + url.PathEscape(name) }

func formatTime(value any, layout string) string {
	switch t := value.(type) {
	case time.Time:
		return t.UTC().Format(layout)
	case *time.Time:
		if t != nil {
			return t.UTC().Format(layout)
		}
	}
	return "never"
}

// sentence dresses a message that was worded for the command line too. One
// that starts with a name keeps its spelling.
func sentence(text string) string {
	first, _, _ := strings.Cut(text, " ")
	if slices.Contains([]string{"a", "an", "the", "this", "there", "you", "no", "only", "another", "name", "terms"}, first) {
		text = strings.ToUpper(text[:1]) + text[1:]
	}
	if !strings.Contains(text, "\n") && !strings.HasSuffix(text, ".") {
		text += "."
	}
	return text
}

// words turns a name such as "awaiting-approval" into "Awaiting approval".
func words(name any) string {
	text := strings.NewReplacer("-", " ", "_", " ").Replace(fmt.Sprint(name))
	if text == "" {
		return ""
	}
	return strings.ToUpper(text[:1]) + text[1:]
}

func describe(e audit.Event) string {
	text := cmp.Or(happenings[e.Action], words(e.Action))
	switch {
	case e.Action == audit.Refusal:
		text = "Refused: " + login.Reason(e.Reason).Fact()
	case e.Action == audit.Login:
		text = "Logged in with " + e.Detail
	case e.Detail != "":
		text += ": " + e.Detail
	}
	if e.Count > 1 {
		text += fmt.Sprintf(" (%d times)", e.Count)
	}
	return text
}
