package doctor

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/internal/checkup"
	"github.com/rodsgate/rodsgate/pamhelper/internal/relay"
	"github.com/rodsgate/rodsgate/pamhelper/internal/resident"
	"github.com/rodsgate/rodsgate/pamhelper/internal/settings"
	"github.com/rodsgate/rodsgate/pamhelper/internal/stack"
)

const examples = "/usr/share/rodsgate/pam.d"

// needs is what a stack asks of the broker besides logins.
type needs struct {
	secondFactor, standing bool
	// If setup wrote the lines, their domains must still be the broker's.
	fromSetup bool
	domains   []string
}

func checkStack(r *checkup.Report, stackFile, configFile string) needs {
	text, err := os.ReadFile(stackFile)
	if !r.Check("PAM stack", err, "run sudo rodsgate-pam setup, or copy one from "+examples) {
		return needs{}
	}
	r.Mode(stackFile, 0o022)
	lines := stack.Parse(string(text))
	w := walk{report: r, configFile: configFile}
	for _, l := range lines {
		w.visit(l)
	}
	if !w.asksBroker {
		w.fault(errors.New("no auth line calls rodsgate; iRODS runs no other lines"))
	}
	r.Check("lines of "+stackFile, errors.Join(w.faults...), "compare it with the stacks in "+examples)
	r.Warn("ways past the broker", stack.Bypasses(stack.WithIncludes(lines, filepath.Dir(stackFile))),
		"put a line with the option standing before it, as "+examples+"/irods-yoda does")
	w.needs.domains, w.needs.fromSetup = stack.BlockDomains(string(text))
	if !w.needs.fromSetup {
		checkDomains(r, lines, stackFile)
	}
	return w.needs
}

// walk holds what the lines of a stack have shown so far.
type walk struct {
	report     *checkup.Report
	configFile string

	needs           needs
	faults          []error
	asksBroker      bool
	passwordChecked bool
}

func (w *walk) fault(err error) { w.faults = append(w.faults, err) }

func (w *walk) visit(l stack.Line) {
	switch {
	case l.Is("pam_rodsgate.so"):
		w.visitModule(l)
	case l.Is("pam_exec.so") && l.Has("exec"):
		config, err := checkExecLine(w.report, l)
		w.fault(err)
		w.visitBrokerLine(l, config)
	case l.Is("pam_faildelay.so", "pam_succeed_if.so", "pam_env.so", "pam_permit.so"): // these check no password
	case l.Control == "requisite", l.Control == "required":
		w.passwordChecked = true
	}
}

func (w *walk) visitModule(l stack.Line) {
	o, err := checkModuleLine(w.report, l)
	w.fault(err)
	if o.AskPassword {
		return
	}
	if o.SecondFactor && !w.passwordChecked {
		w.fault(errors.New("no requisite module checks the password before second_factor"))
	}
	w.needs.secondFactor = w.needs.secondFactor || o.SecondFactor
	w.needs.standing = w.needs.standing || o.Standing
	w.visitBrokerLine(l, o.Config)
}

func (w *walk) visitBrokerLine(l stack.Line, config string) {
	w.asksBroker = true
	if !settings.SameFile(config, w.configFile) {
		w.fault(fmt.Errorf("the stack uses %s, and this check %s", config, w.configFile))
	}
	if l.Control == "sufficient" || l.Control == "optional" {
		w.fault(fmt.Errorf("with %q, someone whom the broker refuses goes on to the next module", l.Control))
	}
}

func checkDomains(r *checkup.Report, lines []stack.Line, stackFile string) {
	var lists []string // of the lines that run `rodsgate-pam internal`
	example := false
	for _, l := range lines {
		example = example || strings.Contains(l.String(), "[Uu][Nn][Ii].[Ee][Xx][Aa][Mm][Pp][Ll][Ee]")
		if i := slices.Index(l.Args, "internal"); i >= 0 && l.Is("pam_exec.so") {
			domains := slices.Sorted(slices.Values(l.Args[i+1:]))
			example = example || slices.Contains(domains, "uni.example") || slices.Contains(domains, "*.uni.example")
			lists = append(lists, strings.Join(domains, " "))
		}
	}
	if example {
		r.Warn("internal domain", errors.New("the stack still names uni.example"), "put your own domain in "+stackFile)
	}
	lists = slices.Compact(lists)
	if len(lists) > 1 {
		r.Warn("internal domains", fmt.Errorf("the lines disagree on who is external: %q", lists), "give each the same domains")
	}
}

func checkModuleLine(r *checkup.Report, l stack.Line) (relay.Options, error) {
	command, socket := []string{"/usr/bin/rodsgate-pam", "relay"}, ""
	for _, arg := range l.Args {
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
	return o, errors.Join(err, findModule(l.Module), checkProgram(command[0]))
}

func checkExecLine(r *checkup.Report, l stack.Line) (config string, err error) {
	config = settings.DefaultFile
	if i := slices.Index(l.Args, "--config"); i >= 0 && i+1 < len(l.Args) {
		config = l.Args[i+1]
	}
	if !l.Has("expose_authtok") {
		err = errors.New("pam_exec.so needs expose_authtok to pass the password on")
	}
	helper := max(slices.Index(l.Args, "exec")-1, 0)
	if helper >= 2 && filepath.Base(l.Args[helper-2]) == "rodsgate-pam-exec" {
		err = errors.Join(err, checkProgram(l.Args[helper-2]))
		checkResident(r, l.Args[helper-1], l.Args[helper:])
	}
	return config, errors.Join(err, checkProgram(l.Args[helper]))
}

// checkResident only warns: without the resident helper, logins are slower and no more.
func checkResident(r *checkup.Report, socket string, command []string) {
	if socket != "" {
		r.Warn("resident helper at "+socket, resident.Probe(socket, command),
			"logins work without it, more slowly; as root: systemctl enable --now rodsgate-pam.socket; "+
				"systemctl restart rodsgate-pam. It cannot read files below /home or /root")
	}
}

func findModule(module string) error {
	patterns := []string{module}
	if !filepath.IsAbs(module) {
		patterns = nil
		for _, dir := range []string{"/lib*", "/lib/*", "/usr/lib*", "/usr/lib/*"} {
			patterns = append(patterns, dir+"/security/"+module)
		}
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
