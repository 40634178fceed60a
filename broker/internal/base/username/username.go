// Package username holds the rules for user names and their domains.
package username

import (
	"crypto/sha256"
	"fmt"
	"regexp"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
)

const (
	maxBytes = 63
	// atom is what RFC 5322 allows between the dots of an address.
	atom = "[\\w!#$%&'*+/=?^`{|}~-]+"
)

var (
	foreignCharacter = regexp.MustCompile(`[^A-Za-z0-9_.@-]`)
	address          = regexp.MustCompile(`^` + atom + `(\.` + atom + `)*@` +
		`([A-Za-z0-9]([A-Za-z0-9-]*[A-Za-z0-9])?\.)+[A-Za-z][A-Za-z0-9-]*[A-Za-z0-9]$`)
)

// Check refuses a name that iRODS cannot hold.
func Check(name string) error {
	switch bad := foreignCharacter.FindString(name); {
	case name == "":
		return fault.New(fault.Invalid, "the user name is empty")
	case bad != "":
		return fault.New(fault.Invalid,
			"iRODS cannot hold a user name with the character %q; it allows ASCII letters, digits and _ - . @", bad)
	case len(name) > maxBytes:
		return fault.New(fault.Invalid, "the user name is too long: iRODS holds at most %d bytes", maxBytes)
	case name == "." || name == "..":
		return fault.New(fault.Invalid, "iRODS cannot hold the user name %q", name)
	}
	return nil
}

// CheckInvitee is Check for someone who is to be invited. For an address, the
// refusal suggests another user name.
func CheckInvitee(name string) error {
	err := Check(name)
	if err != nil && IsAddress(name) {
		return fault.New(fault.Invalid, "%v. Invite them under another user name, such as %s, and give %s as their e-mail address",
			err, For(name), name)
	}
	return err
}

// For returns the user name for an e-mail address: the address itself, if iRODS allows
// it. Otherwise the name includes a digest of the address, so that it collides neither
// with another person's address nor with the name made for one.
func For(address string) string {
	if Check(address) == nil || !IsAddress(address) {
		return address
	}
	local, domain, _ := strings.Cut(Key(address), "@")
	sum := sha256.Sum256([]byte(Key(address)))
	end := fmt.Sprintf("-%x@%s", sum[:3], domain)
	if len(end) >= maxBytes {
		end = fmt.Sprintf("-%x@guest.invalid", sum[:6])
	}
	local = foreignCharacter.ReplaceAllString(local, "_")
	return local[:min(len(local), maxBytes-len(end))] + end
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

// Mailbox is the same for all addresses that differ only by case, or after a plus sign.
func Mailbox(address string) string {
	local, domain, _ := strings.Cut(Key(address), "@")
	local, _, _ = strings.Cut(local, "+")
	return local + "@" + domain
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

// CheckGroup refuses an invalid iRODS group name, and the groups that rodsgate never adds anyone to.
func CheckGroup(name string) error {
	if Check(name) != nil {
		return fault.New(fault.Invalid, "%.80q is not the name of an iRODS group: use at most 63 letters, digits and _ - . @", name)
	}
	if key := Key(name); key == "rodsadmin" || key == "public" {
		return fault.New(fault.Invalid, "rodsgate adds nobody to the group %s", name)
	}
	return nil
}
