package site

import (
	"cmp"
	"fmt"
	"html/template"
	"net/url"
	"slices"
	"strconv"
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
	"span":   span,
	"number": number,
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

// doors names, for the history pages, the interface through which a request came in.
var doors = map[audit.Door]string{
	audit.AuthCheck: "iRODS", audit.PAMExec: "iRODS", audit.Conversation: "iRODS", audit.ZoneAPI: "iRODS", audit.Standing: "iRODS",
	audit.Introspection: "A web service", audit.Site: "This site", audit.UserAPI: "API",
	audit.AdminAPI: "Administration", audit.AdminSite: "Administration", audit.CommandLine: "Administration",
}

// span writes a duration in the largest unit that divides it, such as "90 minutes".
func span(d time.Duration) string {
	n, unit := d/time.Second, "second"
	for _, larger := range []struct {
		size time.Duration
		name string
	}{{time.Minute, "minute"}, {time.Hour, "hour"}, {24 * time.Hour, "day"}} {
		if d%larger.size == 0 {
			n, unit = d/larger.size, larger.name
		}
	}
	if n != 1 {
		unit += "s"
	}
	return fmt.Sprintf("%d %s", n, unit)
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

// sentence gives a command-line message a capital and a full stop. Only known first
// words are capitalised, so that a leading name keeps its spelling.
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
	text := cmp.Or(audit.Actions[e.Action], words(e.Action))
	switch {
	case e.Action == audit.Refusal:
		text = "Refused: " + login.Describe(e)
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

// number writes a count with commas between the thousands.
func number(n int) string {
	digits := strconv.Itoa(n)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}
