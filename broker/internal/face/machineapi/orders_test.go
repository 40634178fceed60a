package machineapi_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

func TestAJobMayNotAddAGroupForAnOrderThatIsGone(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	b.Do("invite", guest, bt.Input{Zone: bt.Zone, Groups: []string{"soil"}})
	fetched := work(b)[0]
	b.Do("set-groups", guest, bt.Input{Zone: bt.Zone})
	b.Do("remove", guest, bt.Input{Zone: bt.Zone})
	note := api.Report{Outcomes: []api.Outcome{{ID: fetched.ID, UserExists: true, Added: []string{"soil"}}}}
	b.API(bt.Zone).PostJSON("/api/v1/zones/tempZone/report", note).Want(409)
}

func TestARenameThatChangesOnlyCaseTakesTheGroupsFromTheEarlierSpelling(t *testing.T) {
	t.Parallel()
	const respelled = "Guest@partner.example"
	b := bt.New(t)
	b.Do("invite", guest, bt.Input{Zone: bt.Zone, Groups: []string{"soil"}})
	settle(b, api.Outcome{UserExists: true, Added: []string{"soil"}})
	b.Do("rename", guest, bt.Input{NewName: respelled})
	orders := work(b)
	require.Len(t, orders, 2)
	brief := func(o api.Order) string { return fmt.Sprint(o.Name, o.Groups, o.Added) }
	assert.Equal(t, []string{guest + "[] [soil]", respelled + "[soil] []"}, []string{brief(orders[0]), brief(orders[1])})

	for _, o := range slices.Backward(orders) {
		report(b, api.Report{Outcomes: []api.Outcome{{ID: o.ID, Revision: o.Revision, UserExists: true}}})
	}
	assert.Equal(t, respelled, settle(b, api.Outcome{UserExists: true}).Name, "looked at again, in case both are one user")
}
