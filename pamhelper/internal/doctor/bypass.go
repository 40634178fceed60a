package doctor

import (
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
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

// findBypasses follows every way that the stranger can take through a stack, and
// names the lines at which one ends with a success.
func findBypasses(lines []line) error {
	var found []error
	reached := map[int]bool{0: true}
	for i, l := range lines {
		if !reached[i] {
			continue
		}
		for _, result := range l.results() {
			switch action := l.action(result); {
			case action == "done" && result == "success":
				found = append(found, fmt.Errorf("%q lets external names in without the broker, suspended ones too", l))
			case action == "ignore", action == "reset", action == "ok" && (result == "success" || result == "ignore"):
				reached[i+1] = true
			default: // anything but a jump has failed the login
				if jump, err := strconv.Atoi(action); err == nil {
					reached[i+1+jump] = true
				}
			}
		}
	}
	return errors.Join(found...)
}

func (l line) action(result string) string {
	control := l.control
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
func (l line) results() []string {
	runs := func(program string) bool {
		return slices.ContainsFunc(l.args, func(arg string) bool { return filepath.Base(arg) == program })
	}
	switch filepath.Base(l.module) {
	case "pam_rodsgate.so":
		if slices.Contains(l.args, "ask_password") {
			return []string{"ignore"}
		}
		return []string{"auth_err", "authinfo_unavail"}
	case "pam_exec.so":
		switch {
		case runs("is-user-external.sh"): // Yoda's
			return []string{"success"}
		case runs("external-auth.py"), slices.Contains(l.args, "exec"), slices.Contains(l.args, "internal"): // the first asks the broker too
			return []string{"system_err"}
		}
		return []string{"success", "system_err"}
	case "pam_succeed_if.so":
		return succeedIf(l.args)
	case "pam_deny.so":
		return []string{"auth_err"}
	case "pam_faildelay.so":
		return []string{"ignore"}
	}
	return []string{"success", "auth_err"}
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
	listed := slices.Contains(strings.Split(condition[2], ":"), stranger)
	holds, known = map[string]bool{"=~": matches, "!~": !matches, "=": listed, "!=": !listed, "in": listed, "notin": !listed}[condition[1]]
	return holds, known && err == nil
}

// withIncludes puts the lines of included files in place. One that cannot be
// read fails every login, and so lets nobody in.
func withIncludes(lines []line, dir string, depth int) (all []line) {
	for _, l := range lines {
		if l.control != "include" || depth == 0 {
			all = append(all, l)
			continue
		}
		file := l.module
		if !filepath.IsAbs(file) {
			file = filepath.Join(dir, file)
		}
		text, _ := os.ReadFile(file)
		all = append(all, withIncludes(parseStack(string(text)), dir, depth-1)...)
	}
	return all
}
