package doctor

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/internal/checkup"
	"github.com/rodsgate/rodsgate/pamhelper/internal/relay"
	"github.com/rodsgate/rodsgate/pamhelper/internal/resident"
	"github.com/rodsgate/rodsgate/pamhelper/internal/settings"
)

const (
	examples    = "/usr/share/rodsgate/pam.d"
	maxIncludes = 4 // how deep included files are followed
)

// line is one auth line of a stack.
type line struct {
	control, module string
	args            []string
}

func (l line) String() string {
	control := l.control
	if strings.Contains(control, "=") {
		control = "[" + control + "]"
	}
	return strings.Join(append([]string{control, l.module}, l.args...), " ")
}

// needs is what a stack asks of the broker besides logins.
type needs struct{ secondFactor, standing bool }

func parseStack(text string) (lines []line) {
	stackWord := regexp.MustCompile(`\[[^\]]*\]|\S+`) // not at start-up, which every login pays for
	for raw := range strings.Lines(strings.ReplaceAll(text, "\\\n", " ")) {
		raw, _, _ = strings.Cut(raw, "#")
		words := stackWord.FindAllString(raw, -1)
		for i, word := range words {
			if strings.HasPrefix(word, "[") {
				words[i] = strings.Trim(word, "[]")
			}
		}
		if len(words) >= 3 && strings.TrimPrefix(words[0], "-") == "auth" {
			lines = append(lines, line{words[1], words[2], words[3:]})
		} else if len(words) == 2 && words[0] == "@include" { // Debian's form
			lines = append(lines, line{control: "include", module: words[1]})
		}
	}
	return lines
}

func checkStack(r *checkup.Report, stackFile, configFile string) (n needs) {
	text, err := os.ReadFile(stackFile)
	if !r.Check("PAM stack", err, "copy one from "+examples) {
		return n
	}
	r.Mode(stackFile, 0o022)
	var faults []error
	asksBroker, passwordChecked := false, false
	lines := parseStack(string(text))
	for _, l := range lines {
		config := ""
		switch module := filepath.Base(l.module); {
		case module == "pam_rodsgate.so":
			o, err := checkModuleLine(r, l)
			faults = append(faults, err)
			if o.AskPassword {
				continue
			}
			if config = o.Config; o.SecondFactor && !passwordChecked {
				faults = append(faults, errors.New("no requisite module checks the password before second_factor"))
			}
			n = needs{n.secondFactor || o.SecondFactor, n.standing || o.Standing}
		case module == "pam_exec.so" && slices.Contains(l.args, "exec"):
			config, err = checkExecLine(r, l)
			faults = append(faults, err)
		default:
			routing := slices.Contains([]string{"pam_faildelay.so", "pam_succeed_if.so", "pam_env.so", "pam_permit.so"}, module)
			passwordChecked = passwordChecked || !routing && (l.control == "requisite" || l.control == "required")
			continue
		}
		asksBroker = true
		if !settings.SameFile(config, configFile) {
			faults = append(faults, fmt.Errorf("the stack uses %s, and this check %s", config, configFile))
		}
		if l.control == "sufficient" || l.control == "optional" {
			faults = append(faults, fmt.Errorf("with %q, someone whom the broker refuses goes on to the next module", l.control))
		}
	}
	if !asksBroker {
		faults = append(faults, errors.New("no auth line calls rodsgate; iRODS runs no other lines"))
	}
	r.Check("lines of "+stackFile, errors.Join(faults...), "compare it with the stacks in "+examples)
	r.Warn("ways past the broker", findBypasses(withIncludes(lines, filepath.Dir(stackFile), maxIncludes)),
		"put a line with the option standing before it, as "+examples+"/irods-yoda does")
	checkDomains(r, lines, stackFile)
	return n
}

func checkDomains(r *checkup.Report, lines []line, stackFile string) {
	var lists []string // of the lines that run `rodsgate-pam internal`
	example := false
	for _, l := range lines {
		example = example || strings.Contains(l.String(), "[Uu][Nn][Ii].[Ee][Xx][Aa][Mm][Pp][Ll][Ee]")
		if i := slices.Index(l.args, "internal"); i >= 0 && filepath.Base(l.module) == "pam_exec.so" {
			domains := slices.Sorted(slices.Values(l.args[i+1:]))
			example = example || slices.Contains(domains, "uni.example") || slices.Contains(domains, "*.uni.example")
			lists = append(lists, strings.Join(domains, " "))
		}
	}
	if example {
		r.Warn("internal domain", errors.New("the stack still names uni.example"), "put your own domain in "+stackFile)
	}
	if lists = slices.Compact(lists); len(lists) > 1 {
		r.Warn("internal domains", fmt.Errorf("the lines disagree on who is external: %q", lists), "give each the same domains")
	}
}

func checkModuleLine(r *checkup.Report, l line) (relay.Options, error) {
	command, socket := []string{"/usr/bin/rodsgate-pam", "relay"}, ""
	for _, arg := range l.args {
		switch name, value, assigns := strings.Cut(arg, "="); {
		case assigns && name == "helper":
			command[0] = value
		case assigns && name == "socket":
			socket = value
		case assigns && name == "timeout":
		default:
			command = append(command, arg)
		}
	}
	checkResident(r, socket, command)
	o, err := relay.ParseOptions(command[2:])
	return o, errors.Join(err, findModule(l.module), checkProgram(command[0]))
}

func checkExecLine(r *checkup.Report, l line) (config string, err error) {
	config = settings.DefaultFile
	if i := slices.Index(l.args, "--config"); i >= 0 && i+1 < len(l.args) {
		config = l.args[i+1]
	}
	if !slices.Contains(l.args, "expose_authtok") {
		err = errors.New("pam_exec.so needs expose_authtok to pass the password on")
	}
	helper := max(slices.Index(l.args, "exec")-1, 0)
	if helper >= 2 && filepath.Base(l.args[helper-2]) == "rodsgate-pam-exec" {
		err = errors.Join(err, checkProgram(l.args[helper-2]))
		checkResident(r, l.args[helper-1], l.args[helper:])
	}
	return config, errors.Join(err, checkProgram(l.args[helper]))
}

// checkResident only warns: without the resident helper, logins are slower and no more.
func checkResident(r *checkup.Report, socket string, command []string) {
	if socket != "" {
		r.Warn("resident helper at "+socket, resident.Probe(socket, command),
			"logins work without it, more slowly; as root: systemctl enable --now rodsgate-pam.socket; systemctl restart rodsgate-pam. It cannot read files below /home or /root")
	}
}

func findModule(module string) error {
	patterns := []string{module}
	if !filepath.IsAbs(module) {
		patterns = []string{"/lib*/security/" + module, "/lib/*/security/" + module, "/usr/lib*/security/" + module, "/usr/lib/*/security/" + module}
	}
	for _, pattern := range patterns {
		if found, _ := filepath.Glob(pattern); len(found) > 0 {
			return nil
		}
	}
	return fmt.Errorf("%s is not installed", module)
}

// checkProgram minds the mode, because iRODS runs the helper as root.
func checkProgram(path string) error {
	info, err := os.Stat(path)
	if err == nil && (info.Mode()&0o111 == 0 || info.Mode()&0o002 != 0) {
		err = fmt.Errorf("%s must be executable, and not writable by others", path)
	}
	return err
}
