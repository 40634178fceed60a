// Package secret makes random credentials and the digests stored in their place.
package secret

import (
	"crypto/rand"
	"crypto/sha256"
	"strings"
)

// Alphabets for Random.
const (
	Hex          = "0123456789abcdef"
	Alphanumeric = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
	// Readable leaves out the characters that people take for one another.
	Readable = "23456789abcdefghjkmnpqrstuvwxyz"
)

// Random draws n characters evenly from an alphabet.
func Random(alphabet string, n int) string {
	out := make([]byte, 0, n)
	limit := 256 - 256%len(alphabet)
	for b := make([]byte, 1); len(out) < n; {
		_, _ = rand.Read(b) // never fails
		if int(b[0]) < limit {
			out = append(out, alphabet[int(b[0])%len(alphabet)])
		}
	}
	return string(out)
}

// Bare removes dashes and white space from a typed code.
func Bare(typed string) string {
	return strings.Join(strings.Fields(strings.ReplaceAll(typed, "-", "")), "")
}

// Digest is a fast hash, fit only for values too random to guess.
func Digest(value string) []byte {
	sum := sha256.Sum256([]byte(value))
	return sum[:]
}

// Digests returns the distinct digests of values, and a map from each digest to its value.
func Digests(values []string) (digests [][]byte, behind map[string]string) {
	behind = map[string]string{}
	for _, value := range values {
		digest := Digest(value)
		if _, seen := behind[string(digest)]; !seen {
			digests, behind[string(digest)] = append(digests, digest), value
		}
	}
	return digests, behind
}
