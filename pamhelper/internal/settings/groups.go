package settings

import (
	"path"
	"slices"
	"strings"
)

// Pattern stands for group names, with the shell's *, ? and [a-z].
type Pattern string

func (p Pattern) check() error {
	_, err := path.Match(string(p), "")
	return err
}

// Matches minds case, as iRODS does.
func (p Pattern) Matches(group string) bool {
	matches, _ := path.Match(string(p), group) // Load has checked the pattern
	return matches
}

// Reserved tells whether a group is one of iRODS's own, which no pattern covers.
func Reserved(group string) bool {
	return strings.EqualFold(group, "rodsadmin") || strings.EqualFold(group, "public")
}

// Manages tells whether sync may change who is in a group.
func (s Settings) Manages(group string) bool {
	return !Reserved(group) && slices.ContainsFunc(s.ManagedGroups, func(p Pattern) bool { return p.Matches(group) })
}
