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
		for _, err := range []error{
			typeErr, membersErr, a.EndLogin(ctx, name), a.CreateUser(ctx, name),
			a.AddToGroup(ctx, name, "piet"), a.AddToGroup(ctx, "lab", name), a.RemoveFromGroup(ctx, name, "piet"), a.RemoveFromGroup(ctx, "lab", name),
		} {
			assert.ErrorContains(t, err, "cannot hold", name)
		}
	}
}
