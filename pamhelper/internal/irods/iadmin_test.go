package irods

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestANameThatCouldBendACommandReachesNone(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	a, ctx := Admin{Zone: "tempZone"}, t.Context()
	for _, name := range []string{"", "a#elsewhere", "a' or USER_NAME like '%", "a b", "a\nb", strings.Repeat("a", 64)} {
		_, typeErr := a.Type(ctx, name)
		_, membersErr := a.Members(ctx, name)
		_, rulesErr := a.DelayedRules(ctx, name)
		for _, err := range []error{
			typeErr, membersErr, rulesErr, a.EndPasswords(ctx, name, Version{5, 1, 0}), a.EndLogin(ctx, name), a.CreateUser(ctx, name),
			a.AddToGroup(ctx, name, "piet"), a.AddToGroup(ctx, "lab", name),
			a.RemoveFromGroup(ctx, name, "piet"), a.RemoveFromGroup(ctx, "lab", name),
		} {
			assert.ErrorContains(t, err, "cannot hold", name)
		}
	}
}

func TestHashedPasswordsComeWithThePreviewsOfFiveOne(t *testing.T) {
	for version, hashes := range map[Version]bool{{4, 3, 4}: false, {5, 0, 2}: false, {5, 0, 90}: true, {5, 1, 0}: true, {6, 0, 0}: true} {
		assert.Equal(t, hashes, version.hashesPasswords(), version)
	}
}
