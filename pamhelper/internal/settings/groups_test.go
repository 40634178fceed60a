package settings

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestNoPatternCoversTheGroupsOfIRODSItself(t *testing.T) {
	s := Settings{ManagedGroups: []Pattern{"*", "rodsadmin", "public"}}
	for group, managed := range map[string]bool{"lab": true, "rodsadmin": false, "RodsAdmin": false, "public": false} {
		assert.Equal(t, managed, s.Manages(group), group)
	}
}

func TestAPatternCoversWholeNamesAndMindsCase(t *testing.T) {
	s := Settings{ManagedGroups: []Pattern{"research-*", "lab[0-9]"}}
	groups := map[string]bool{"research-a": true, "lab1": true, "Research-a": false, "my-research-a": false, "lab12": false}
	for group, managed := range groups {
		assert.Equal(t, managed, s.Manages(group), group)
	}
}
