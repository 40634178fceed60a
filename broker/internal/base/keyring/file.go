package keyring

import (
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/internal/textfile"
)

const keySize = 32

// keySet is the key file's content. current encrypts; next, if there is one, takes
// over at the next rotation. All of them can decrypt.
type keySet struct {
	current, next key
	old           []key
}

func (s keySet) all() []key {
	return slices.DeleteFunc(append([]key{s.current, s.next}, s.old...), func(k key) bool { return k == nil })
}

func newKey() key {
	k := make(key, keySize)
	_, _ = rand.Read(k) // never fails
	return k
}

func readKeys(path string) (keySet, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return keySet{}, err
	}
	var s keySet
	for i, line := range strings.Split(string(text), "\n") {
		role, encoded, _ := strings.Cut(strings.TrimSpace(line), " ")
		if role == "" || role[0] == '#' {
			continue
		}
		k, err := base64.StdEncoding.DecodeString(encoded)
		switch valid := err == nil && len(k) == keySize; {
		case valid && role == "current" && s.current == nil:
			s.current = k
		case valid && role == "next" && s.next == nil:
			s.next = k
		case valid && role == "old":
			s.old = append(s.old, k)
		default:
			return keySet{}, fmt.Errorf("%s, line %d: not a key; restore the file from a backup", path, i+1)
		}
	}
	if s.current == nil {
		return keySet{}, fmt.Errorf("%s has no current key; restore the file from a backup", path)
	}
	return s, nil
}

func (s keySet) text() []byte {
	text := []byte("# Encryption keys of rodsgate. Back this file up, apart from the database.\n")
	add := func(role string, k key) {
		if k != nil {
			text = fmt.Appendf(text, "%s %s\n", role, base64.StdEncoding.EncodeToString(k))
		}
	}
	add("current", s.current)
	add("next", s.next)
	for _, k := range s.old {
		add("old", k)
	}
	return text
}
