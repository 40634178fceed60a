package stack

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"unicode"
)

const (
	beginMark  = "# BEGIN rodsgate. `rodsgate-pam setup` rewrites these lines."
	domainMark = "# Staff domains, as the broker has them:"
	endMark    = "# END rodsgate. The lines below are for staff."
)

// Block describes the lines that send guests to the broker, and let all others go on.
type Block struct {
	// Domains are the staff's. "*.DOMAIN" covers a domain and all below it, and a bare one only itself.
	Domains []string
	// Module is pam_rodsgate.so with its options, and Helper the path of rodsgate-pam.
	Module []string
	Helper string
	// OldPAM is for Linux-PAM before 1.4, whose pam_succeed_if fails for anyone without a passwd entry.
	OldPAM bool
}

// Text returns the lines. It refuses a domain that PAM would read as anything more.
func (b Block) Text() (string, error) {
	form := regexp.MustCompile(`^(\*\.)?\w[\w.-]{0,200}$`)
	for _, domain := range b.Domains {
		if !form.MatchString(domain) {
			return "", fmt.Errorf("the broker names the internal domain %.80q, which cannot stand in a PAM stack", domain)
		}
	}
	lines := []string{
		beginMark,
		"auth  optional  pam_faildelay.so delay=2000000",
		strings.Join(append([]string{domainMark}, b.Domains...), " "),
		"# A name in one of them, or without an @, skips the broker.",
	}
	lines = append(lines, b.routing()...)
	lines = append(lines,
		"# The broker's answer is final: no later line runs, even if the broker is down.",
		"auth  [success=done default=die]  "+words(b.Module...),
		endMark)
	return strings.Join(lines, "\n") + "\n", nil
}

// routing gives each domain a line of its own, since PAM limits the length of one.
func (b Block) routing() (lines []string) {
	if b.OldPAM {
		command := append([]string{b.Helper, "internal", "--exact"}, b.Domains...)
		return []string{"auth  [success=1 default=ignore]  pam_exec.so quiet " + words(command...)}
	}
	conditions := []string{"user !~ *@*"}
	for _, domain := range b.Domains {
		conditions = append(conditions, "user =~ "+pattern(domain))
	}
	for i, condition := range conditions {
		lines = append(lines,
			fmt.Sprintf("auth  [success=%d auth_err=ignore default=die]  pam_succeed_if.so quiet %s", len(conditions)-i, condition))
	}
	return lines
}

// pattern has each letter in both cases, because pam_succeed_if tells them apart.
func pattern(domain string) string {
	var glob strings.Builder
	domain, below := strings.CutPrefix(domain, "*.")
	if below {
		glob.WriteString("*[@.]")
	} else {
		glob.WriteString("*@")
	}
	for _, r := range domain {
		if unicode.IsLetter(r) {
			fmt.Fprintf(&glob, "[%c%c]", unicode.ToUpper(r), unicode.ToLower(r))
		} else {
			glob.WriteRune(r)
		}
	}
	return glob.String()
}

// words joins arguments. PAM takes brackets around one that holds spaces.
func words(args ...string) string {
	quoted := make([]string, len(args))
	for i, arg := range args {
		quoted[i] = arg
		if strings.ContainsAny(arg, " \t") {
			quoted[i] = "[" + arg + "]"
		}
	}
	return strings.Join(quoted, " ")
}

// BlockDomains returns the domains of the Block in a stack, and whether it has one.
func BlockDomains(text string) (domains []string, found bool) {
	for line := range strings.Lines(text) {
		if list, ok := strings.CutPrefix(line, domainMark); ok {
			return strings.Fields(list), true
		}
	}
	return nil, false
}

// OldPAM tells whether this machine's Linux-PAM may be older than 1.4, which brought pam_start_confdir.
func OldPAM() bool {
	for _, dir := range []string{"/lib64", "/usr/lib64", "/lib/*", "/usr/lib/*", "/usr/lib"} {
		libraries, _ := filepath.Glob(dir + "/libpam.so.0")
		for _, library := range libraries {
			if code, err := os.ReadFile(library); err == nil {
				return !bytes.Contains(code, []byte("pam_start_confdir"))
			}
		}
	}
	return true
}
