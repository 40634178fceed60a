// Package totp keeps the second factor: time-based codes and recovery codes.
package totp

import (
	"crypto/subtle"
	"regexp"
	"strings"
	"time"

	"github.com/pquerna/otp/hotp"

	"github.com/rodsgate/rodsgate/broker/internal/base/secret"
)

// Period is how long one code lasts.
const Period = 30 * time.Second

const recoveryGroup = `[` + secret.Readable + `]{4}`

var (
	codeForm = regexp.MustCompile(`^(?:\d{6}|(?:` + recoveryGroup + `){4})$`)
	tailForm = regexp.MustCompile(`(?:\d{3} ?\d{3}|(?:` + recoveryGroup + `-){3}` + recoveryGroup + `)$`)
)

// Code is a well-formed time-based code or recovery code.
type Code string

// IsRecovery tells the two kinds apart.
func (c Code) IsRecovery() bool { return len(c) > 6 }

// Parse reads a code as people type it: white space, dashes and case are ignored.
func Parse(typed string) (Code, bool) {
	code := strings.ToLower(secret.Bare(typed))
	return Code(code), codeForm.MatchString(code)
}

// Split takes what could be an appended code off the end of an answer. Whether
// it is one, or just the end of the password, only the account's key can tell.
func Split(answer string) (password string, code Code, ok bool) {
	at := tailForm.FindStringIndex(answer)
	if at == nil || at[0] == 0 {
		return answer, "", false
	}
	code, _ = Parse(answer[at[0]:])
	return answer[:at[0]], code, true
}

// matchStep returns the time step whose code this is, within one step of now, or 0.
func matchStep(key string, code Code, now time.Time) (int64, error) {
	current := now.Unix() / int64(Period.Seconds())
	var matched int64
	for step := current - 1; step <= current+1; step++ {
		want, err := hotp.GenerateCode(key, uint64(step))
		if err != nil {
			return 0, err
		}
		if subtle.ConstantTimeCompare([]byte(want), []byte(code)) == 1 {
			matched = step
		}
	}
	return matched, nil
}
