package stack

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// The reasons, besides a line that makes no sense, why Insert leaves a stack alone.
var (
	ErrByHand  = errors.New("it calls rodsgate already, in lines of your own")
	ErrYoda    = errors.New("it is Yoda's, whose Ansible rewrites it on every run")
	ErrManaged = errors.New("it says that another program writes it")
)

// fallback is what PAM does by itself for a service that has no auth lines.
const fallback = "auth  include  other\n"

// Insert puts the text of a Block before a site's own lines, or in place of an earlier
// Block. Jumps only go forward, so those lines work as they did. dir holds the
// files that the stack includes.
func Insert(text, block, dir string) (string, error) {
	above, below, err := split(text)
	if err != nil {
		return "", err
	}
	own := above + below
	lines := WithIncludes(Parse(own), dir)
	switch {
	case slices.ContainsFunc(lines, callsRodsgate):
		return "", ErrByHand
	case slices.ContainsFunc(lines, isYodas):
		return "", ErrYoda
	case Managed(own):
		return "", ErrManaged
	}
	if err := understand(own); err != nil {
		return "", err
	}
	if len(Parse(own)) == 0 {
		below = fallback + below
	}
	return above + block + below, nil
}

// split returns what stands above and below the place of the block.
func split(text string) (above, below string, err error) {
	begins, ends := strings.Count(text, beginMark), strings.Count(text, endMark)
	if begins == 0 && ends == 0 {
		title := regexp.MustCompile(`^#%PAM.*\n`).FindString(text)
		return title, text[len(title):], nil
	}
	above, rest, _ := strings.Cut(text, beginMark)
	_, below, closed := strings.Cut(rest, endMark+"\n")
	if begins != 1 || ends != 1 || !closed {
		return "", "", errors.New("its lines BEGIN rodsgate and END rodsgate do not pair up")
	}
	if len(Parse(above)) > 0 { // one of them may jump over the block, by its present length
		return "", "", ErrByHand
	}
	return above, below, nil
}

func callsRodsgate(l Line) bool { return l.Is("pam_rodsgate.so") || l.Runs("rodsgate-pam") }

func isYodas(l Line) bool {
	return slices.ContainsFunc([]string{"is-user-external.sh", "external-auth.py", "token-auth.py", "oidc.py"}, l.Runs)
}

// Managed tells whether a comment in a file says that changes to it would be overwritten.
func Managed(text string) bool {
	return regexp.MustCompile(`(?im)^\s*#.*\b(ansible|puppet|salt|chef|cfengine|authselect|do not (edit|modify))\b`).MatchString(text)
}

// understand names the first line that is not as pam.conf(5) describes.
func understand(text string) error {
	if strings.ContainsAny(text, "\r\x00\ufeff") {
		return errors.New("it has Windows line ends, or an encoding that PAM does not read")
	}
	control := regexp.MustCompile(`(?i)^(required|requisite|sufficient|optional|include|substack|(\s*\w+\s*=\s*\w+)+\s*)$`)
	for _, statement := range statements(text) {
		known := false
		switch kind(statement) {
		case "@include":
			known = len(statement) == 2
		case "auth", "account", "password", "session":
			known = len(statement) >= 3 && control.MatchString(statement[1])
		}
		if !known {
			return fmt.Errorf("the line %.80q is not one that PAM describes", strings.Join(statement, " "))
		}
	}
	return nil
}
