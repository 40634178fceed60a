// Package username holds the rules for user names and their domains.
package username

import (
	"regexp"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
)

const maxBytes = 63

var (
	foreignCharacter = regexp.MustCompile(`[^A-Za-z0-9_.@-]`)
	address          = regexp.MustCompile(`^[\w+'-]+(\.[\w+'-]+)*@([A-Za-z0-9]([A-Za-z0-9-]*[A-Za-z0-9])?\.)+[A-Za-z][A-Za-z0-9-]*[A-Za-z0-9]$`)
)

// Check refuses a name that iRODS cannot hold.
func Check(name string) error {
	switch bad := foreignCharacter.FindString(name); {
	case name == "":
		return fault.New(fault.Invalid, "the user name is empty")
	case bad != "":
		return fault.New(fault.Invalid, "iRODS cannot hold a user name with the character %q; it allows ASCII letters, digits and _ - . @", bad)
	case len(name) > maxBytes:
		return fault.New(fault.Invalid, "the user name is too long: iRODS holds at most %d bytes", maxBytes)
	case name == "." || name == "..":
		return fault.New(fault.Invalid, "iRODS cannot hold the user name %q", name)
	}
	return nil
}

// IsAddress tells whether mail can be sent to name.
func IsAddress(name string) bool { return len(name) <= 254 && address.MatchString(name) }

// Key is the form in which names are compared. It folds ASCII only, so that no
// other character, such as the Kelvin sign, can pass for a letter.
func Key(name string) string {
	return strings.Map(func(r rune) rune {
		if 'A' <= r && r <= 'Z' {
			return r + 'a' - 'A'
		}
		return r
	}, name)
}

// InDomains tells whether name is an address in one of the domains or below it.
func InDomains(name string, domains []string) bool {
	at := strings.LastIndexByte(name, '@')
	if at < 0 {
		return false
	}
	host := "." + Key(name[at+1:])
	for _, domain := range domains {
		if strings.HasSuffix(host, "."+Key(domain)) {
			return true
		}
	}
	return false
}
