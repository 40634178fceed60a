package password

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/trustelem/zxcvbn"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
)

// strengthWindow bounds zxcvbn's work, which grows steeply with length.
const strengthWindow = 72

var classes = map[string]struct {
	name string
	has  func(rune) bool
}{
	"lower":  {"a small letter", unicode.IsLower},
	"upper":  {"a capital letter", unicode.IsUpper},
	"digit":  {"a digit", unicode.IsDigit},
	"symbol": {"a symbol", func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }},
}

// Check refuses a new password that falls short of the policy, and says why.
// Words from the user name count as easy to guess.
func Check(policy config.Password, password, username string) error {
	if !utf8.ValidString(password) {
		return fault.New(fault.Invalid, "The password is not valid UTF-8.")
	}
	password = normalise(password)
	runes := []rune(password)
	if len(runes) < policy.MinLength {
		return fault.New(fault.Invalid, "The password is too short. Use at least %d characters.", policy.MinLength)
	}
	if len(runes) > policy.MaxLength {
		return fault.New(fault.Invalid, "The password is too long. Use at most %d characters.", policy.MaxLength)
	}
	for _, class := range policy.Require {
		if !slices.ContainsFunc(runes, classes[class].has) {
			return fault.New(fault.Invalid, "The password needs %s.", classes[class].name)
		}
	}
	local, domain, _ := strings.Cut(username, "@")
	hints := append(strings.FieldsFunc(username, classes["symbol"].has), username, local, domain, "rodsgate", "irods")
	start := string(runes[:min(len(runes), strengthWindow)])
	if zxcvbn.PasswordStrength(start, hints).Score < policy.MinStrength {
		return fault.New(fault.Invalid,
			"The password is too easy to guess. Try a few unrelated words, and leave out your own name and address.")
	}
	return nil
}

// Cautions names the clients in which an acceptable password would fail.
func Cautions(password string) []string {
	var cautions []string
	add := func(applies bool, text string) {
		if applies {
			cautions = append(cautions, text)
		}
	}
	size := len(password)
	add(size > 50, "It is longer than 50 bytes. iinit with pam_interactive cuts it off there.")
	add(size >= 50, "iRODS 4.3.0 and older refuse passwords of 50 bytes or more.")
	add(size > 63, "WebDAV (Davrods) refuses passwords of more than 63 bytes.")
	add(size > 500, "Servers that use pam_exec cut passwords off at about 512 bytes.")
	add(size >= 44 && size < 50,
		"With a six-digit code appended it reaches 50 bytes, which is the limit of iinit and of older iRODS servers.")
	add(strings.ContainsAny(password, "=;") || strings.HasSuffix(password, `\`),
		`Some versions of python-irodsclient and of Java clients (Jargon) fail on =, ; or a final \.`)
	add(strings.ContainsFunc(password, unicode.IsControl),
		"It holds a control character, which iinit and other terminal clients cannot send.")
	return cautions
}
