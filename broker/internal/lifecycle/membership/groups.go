package membership

import (
	"cmp"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

const maxGroups = 20

// SetGroups replaces the iRODS groups that invitations have named for a membership.
func SetGroups(c *change.Change, m *account.Membership, groups []string) error {
	groups = slices.Compact(slices.Sorted(slices.Values(groups)))
	if len(groups) > maxGroups {
		return fault.New(fault.Invalid, "a membership can have %d groups at most", maxGroups)
	}
	for _, name := range groups {
		if err := username.CheckGroup(name); err != nil {
			return err
		}
	}
	if !slices.Equal(groups, m.Groups) {
		m.Groups = groups
		c.Record("set-groups", m.Zone, cmp.Or(strings.Join(groups, ", "), "none"))
	}
	return nil
}
