package stack

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"
)

// stranger stands for every external user whom the broker refuses.
const stranger = "guest@elsewhere.invalid"

// The keywords of a control, in their long form, as pam.conf(5) gives them.
var keywords = map[string]string{
	"required":   "success=ok ignore=ignore default=bad",
	"requisite":  "success=ok ignore=ignore default=die",
	"sufficient": "success=done default=ignore",
	"optional":   "success=ok default=ignore",
	"substack":   "success=ok default=bad", // its "done" ends only itself
}

// Bypasses follows every way that a stranger can take through a stack, and
// names the lines at which one ends with a success.
func Bypasses(lines []Line) error {
	var found []error
	reached := map[int]bool{0: true}
	for i, l := range lines {
		if !reached[i] {
			continue
		}
		for _, result := range l.results() {
			action := l.action(result)
			if action == "done" && result == "success" {
				found = append(found, fmt.Errorf("%q lets external names in without the broker, suspended ones too", l))
			}
			if skipped, ok := goesOn(action, result); ok {
				reached[i+1+skipped] = true
			}
		}
	}
	return errors.Join(found...)
}

// goesOn tells whether a login can still succeed after an action, and how many lines it skips.
func goesOn(action, result string) (skipped int, ok bool) {
	switch action {
	case "ignore", "reset":
		return 0, true
	case "ok":
		return 0, result == "success" || result == "ignore"
	}
	skipped, err := strconv.Atoi(action)
	return skipped, err == nil
}

func (l Line) action(result string) string {
	control := l.Control
	if long := keywords[strings.ToLower(control)]; long != "" {
		control = long
	}
	action := "bad"
	for _, pair := range strings.Fields(control) {
		switch key, value, _ := strings.Cut(pair, "="); key {
		case result:
			return value
		case "default":
			action = value
		}
	}
	return action
}

// results lists what a module may answer to the stranger, during an outage too.
func (l Line) results() []string {
	switch {
	case l.Is("pam_rodsgate.so") && l.Has("ask_password"), l.Is("pam_faildelay.so"):
		return []string{"ignore"}
	case l.Is("pam_rodsgate.so"):
		return []string{"auth_err", "authinfo_unavail"}
	case l.Is("pam_exec.so"):
		return l.execResults()
	case l.Is("pam_succeed_if.so"):
		return succeedIf(l.Args)
	case l.Is("pam_deny.so"):
		return []string{"auth_err"}
	}
	return []string{"success", "auth_err"}
}

func (l Line) execResults() []string {
	switch {
	case l.Runs("is-user-external.sh"): // Yoda's
		return []string{"success"}
	case l.Runs("external-auth.py"), l.Has("exec"), l.Has("internal"): // the first asks the broker too
		return []string{"system_err"}
	}
	return []string{"success", "system_err"}
}

// succeedIf judges the conditions on the user's name. Any other may hold or not.
func succeedIf(args []string) []string {
	results := []string{"success"}
	args = slices.DeleteFunc(slices.Clone(args), func(arg string) bool {
		return slices.Contains([]string{"debug", "use_uid", "quiet", "quiet_fail", "quiet_success", "audit"}, arg)
	})
	for condition := range slices.Chunk(args, 3) {
		holds, known := onName(condition)
		if known && !holds {
			return []string{"auth_err"}
		}
		if !known {
			results = []string{"success", "auth_err", "user_unknown"}
		}
	}
	return results
}

func onName(condition []string) (holds, known bool) {
	if len(condition) < 3 || condition[0] != "user" {
		return false, false
	}
	matches, err := path.Match(condition[2], stranger)
	if err != nil {
		return false, false
	}
	listed := slices.Contains(strings.Split(condition[2], ":"), stranger)
	switch condition[1] {
	case "=~":
		return matches, true
	case "!~":
		return !matches, true
	case "=", "in":
		return listed, true
	case "!=", "notin":
		return !listed, true
	}
	return false, false
}
