// Package password hashes passwords, and decides which are good enough.
package password

import (
	"crypto/rand"
	"crypto/subtle"
	"encoding/base64"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/rodsgate/rodsgate/broker/internal/proof/hashworker"
)

// bcryptReach is the number of bytes that bcrypt reads.
const bcryptReach = 72

var (
	errBadHash = errors.New("the stored password hash is damaged")

	argon2Form = regexp.MustCompile(`^\$argon2id\$v=19\$m=([1-9]\d{0,6}),t=([1-9]\d?),p=([1-9]\d?)\$([\w+/]{11,88})\$([\w+/]{22,88})$`)
	bcryptForm = regexp.MustCompile(`^\$2[aby]\$(0[4-9]|1[0-6])\$[./A-Za-z0-9]{53}$`)
)

// IsBcrypt tells whether an imported hash is one that can be verified.
func IsBcrypt(stored string) bool { return bcryptForm.MatchString(stored) }

// normalise makes the ways to type one character equal.
func normalise(password string) string { return norm.NFKC.String(password) }

// Same tells whether two passwords would hash alike.
func Same(a, b string) bool { return normalise(a) == normalise(b) }

type cost struct {
	memoryKiB, passes uint32
	lanes             uint8
}

type argon2Hash struct {
	cost
	salt, sum []byte
}

func newHash(workers *pool, c cost, password string) argon2Hash {
	h := argon2Hash{cost: c, salt: make([]byte, 16)}
	_, _ = rand.Read(h.salt) // never fails
	h.sum = h.derive(workers, password, 32)
	return h
}

func (h argon2Hash) derive(workers *pool, password string, size int) []byte {
	return workers.do(hashworker.Job{
		Password: []byte(normalise(password)), Salt: h.salt, MemoryKiB: h.memoryKiB, Passes: h.passes, Lanes: h.lanes, Size: uint32(size),
	}).Sum
}

// String is the PHC form.
func (h argon2Hash) String() string {
	b64 := base64.RawStdEncoding.EncodeToString
	return fmt.Sprintf("$argon2id$v=19$m=%d,t=%d,p=%d$%s$%s", h.memoryKiB, h.passes, h.lanes, b64(h.salt), b64(h.sum))
}

// parseHash bounds the cost, so that a damaged row cannot exhaust the memory.
func parseHash(stored string) (argon2Hash, error) {
	m := argon2Form.FindStringSubmatch(stored)
	if m == nil {
		return argon2Hash{}, errBadHash
	}
	number := func(digits string) uint32 {
		n, _ := strconv.ParseUint(digits, 10, 32) // the form admits only digits that fit
		return uint32(n)
	}
	salt, saltErr := base64.RawStdEncoding.Strict().DecodeString(m[4])
	sum, sumErr := base64.RawStdEncoding.Strict().DecodeString(m[5])
	h := argon2Hash{cost{number(m[1]), number(m[2]), uint8(number(m[3]))}, salt, sum}
	if saltErr != nil || sumErr != nil || h.memoryKiB > 1<<20 {
		return argon2Hash{}, errBadHash
	}
	return h, nil
}

func matches(workers *pool, stored, password string) (bool, error) {
	if IsBcrypt(stored) {
		input := []byte(password)
		return workers.do(hashworker.Job{Bcrypt: []byte(stored), Password: input[:min(len(input), bcryptReach)]}).Matches, nil
	}
	h, err := parseHash(stored)
	if err != nil {
		return false, err
	}
	return subtle.ConstantTimeCompare(h.derive(workers, password, len(h.sum)), h.sum) == 1, nil
}

// readable tells whether a password can be held against a stored hash.
func readable(stored string) bool {
	_, err := parseHash(stored)
	return err == nil || IsBcrypt(stored)
}

func hasCost(stored string, c cost) bool {
	h, err := parseHash(stored)
	return err == nil && h.cost == c
}

// outdated tells whether a hash that password matched should be made anew.
// Beyond its reach, or across a NUL, bcrypt matches several inputs; hashing
// one of them could replace the owner's password with a near miss.
func outdated(stored, password string, want cost) bool {
	if IsBcrypt(stored) {
		return len(password) < bcryptReach && !strings.Contains(password, "\x00")
	}
	h, err := parseHash(stored)
	return err == nil && h.cost != want
}
