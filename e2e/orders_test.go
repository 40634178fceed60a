package e2e_test

import (
	"fmt"
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestTheJobMakesUsersAndGroupMembers(t *testing.T) {
	t.Parallel()
	runEach(t, rig.StartDemo(t, t.TempDir()), map[string]func(*testing.T, *rig.Demo){
		"each setting creates its own kind of member":      createsByKind,
		"another spelling is the same person":              otherSpelling,
		"a group's name gets no user":                      nameOfAGroup,
		"a failure is reported, and spares the others":     failedOrder,
		"a listing that failed is not an empty one":        failedListing,
		"only existing managed groups are filled":          managedOnly,
		"a rodsadmin is put in no group":                   rodsadminsName,
		"only what it added is taken away":                 onlyWhatItAdded,
		"someone who gets there first keeps the member":    quicker,
		"a group is noted before it is joined":             notedFirst,
		"the broker's word alone empties no other group":   lyingLedger,
		"cleanup spares those who wait for their user":     cleanupSpares,
		"a broker without orders is served as it was":      withoutOrders,
		"a long list is reported in parts that fit a body": longList,
	})
}

const everything = "create_invited = true\nmanaged_groups = ['lab*']"

func (z *zone) admit(name string) string {
	z.Activate(z.invite(name))
	z.SQL(`WITH g AS (UPDATE grants SET source = 'admission' WHERE account_id = (SELECT id FROM accounts
		WHERE name = '` + z.guest(name) + `'))
		UPDATE memberships SET admitted = true FROM accounts a WHERE a.id = account_id AND a.name = '` + z.guest(name) + `'`)
	z.SQL(`UPDATE orders SET admitted = true WHERE name = '` + z.guest(name) + `'`)
	return z.guest(name)
}

func createsByKind(t *testing.T, d *rig.Demo) {
	z := newZone(t, d, "")
	invited, admitted, byHand := z.invite("invited"), z.admit("admitted"), z.mkuser(z.invite("by-hand"))
	z.remove(z.invite("left"))
	z.sync()
	assert.NotContains(t, z.calls(), "mkuser")
	assert.Equal(t, []string{byHand}, z.hadUser(), "it reports also when it may not create")

	z.configure("create_users = true")
	assert.Equal(t, "created the user "+admitted+"\n", z.sync())
	another := z.admit("another")
	z.configure("create_invited = true")
	assert.Equal(t, "created the user "+invited+"\n", z.sync())
	assert.NotContains(t, z.list("users"), another)
	assert.Equal(t, []string{admitted, byHand, invited}, z.hadUser())
}

func otherSpelling(t *testing.T, d *rig.Demo) {
	z := newZone(t, d, everything)
	z.mkgroup("lab")
	name, twice := z.invite("piet", "lab"), z.invite("twice", "lab")
	spelled := z.mkuser(strings.ToUpper(name))
	z.mkuser(z.guest("Twice"))
	z.mkuser(z.guest("TWICE"))
	z.sync()
	assert.NotContains(t, z.calls(), "mkuser")
	assert.Equal(t, []string{spelled}, z.list("groups/lab"), "between two other spellings it does not choose")
	assert.Equal(t, []string{name, twice}, z.hadUser())
	assert.Contains(t, z.explain(name), "iRODS spells this user "+spelled)
	z.remove(name)
	z.sync()
	assert.Empty(t, z.list("groups/lab"))
}

func nameOfAGroup(t *testing.T, d *rig.Demo) {
	z := newZone(t, d, everything)
	name := z.invite("team")
	z.mkgroup(name)
	z.sync()
	assert.Empty(t, z.hadUser())
	assert.Contains(t, z.explain(name), "iRODS has a group of this name")
}

func failedOrder(t *testing.T, d *rig.Demo) {
	z := newZone(t, d, everything)
	z.mkgroup("lab")
	z.mkgroup("lab2")
	unlucky, other := z.invite("unlucky"), z.invite("other", "lab", "lab2")
	z.write("refused", "mkuser unlucky\natg lab other\n")
	_, status := z.run("sync")
	assert.Equal(t, 2, status)
	assert.Equal(t, []string{other}, z.hadUser())
	assert.Equal(t, []string{other}, z.list("groups/lab2"))
	assert.Contains(t, z.explain(unlucky), "CAT_INSUFFICIENT_PRIVILEGE_LEVEL")

	z.mkgroup("lab", other) // by an administrator, after the job could not
	z.write("refused", "")
	z.sync()
	assert.NotContains(t, z.explain(unlucky), "CAT_INSUFFICIENT_PRIVILEGE_LEVEL")
	z.remove(other)
	z.sync()
	assert.Equal(t, []string{other}, z.list("groups/lab"))
	assert.Empty(t, z.list("groups/lab2"))
}

func failedListing(t *testing.T, d *rig.Demo) {
	z := newZone(t, d, everything)
	z.mkgroup("lab")
	name := z.invite("piet", "lab")
	z.sync()
	z.remove(name)
	z.write("refused", "lg lab\n")
	_, status := z.run("sync")
	assert.Equal(t, 2, status)
	z.write("refused", "")
	z.sync()
	assert.Empty(t, z.list("groups/lab"))
}

func managedOnly(t *testing.T, d *rig.Demo) {
	z := newZone(t, d, "create_invited = true")
	z.mkgroup("lab")
	z.mkgroup("staff")
	name := z.invite("piet", "lab", "staff", "lab-typo", "rods")
	z.sync()
	assert.NotContains(t, z.calls(), "atg", "no group is managed by default")

	z.configure("managed_groups = ['lab*', 'rods']")
	z.sync()
	assert.Equal(t, 1, strings.Count(z.calls(), "atg"))
	assert.Equal(t, []string{name}, z.list("groups/lab"))
	for _, said := range []string{`"staff" does not match managed_groups`, `iRODS has no group "lab-typo"`, `iRODS has no group "rods"`} {
		assert.Contains(t, z.explain(name), said)
	}
}

func rodsadminsName(t *testing.T, d *rig.Demo) {
	z := newZone(t, d, everything)
	z.mkgroup("lab")
	name := z.invite("boss", "lab")
	z.write("users/"+name, "rodsadmin")
	z.sync()
	assert.Empty(t, z.list("groups/lab"))
	assert.Contains(t, z.explain(name), "is a rodsadmin in iRODS")
}

func onlyWhatItAdded(t *testing.T, d *rig.Demo) {
	z := newZone(t, d, everything)
	name := z.mkuser(z.guest("piet"))
	z.mkgroup("lab-before", name)
	z.mkgroup("lab")
	z.mkgroup("lab-unmanaged-later")
	z.invite("piet", "lab-before", "lab", "lab-unmanaged-later")
	z.sync()
	z.mkgroup("lab-by-hand", name)
	z.configure("managed_groups = ['lab', 'lab-b*']")
	z.remove(name)
	assert.Contains(t, z.sync(), "iadmin rfg lab-unmanaged-later "+name)
	assert.Empty(t, z.list("groups/lab"))
	for _, kept := range []string{"groups/lab-before", "groups/lab-by-hand", "groups/lab-unmanaged-later", "users"} {
		assert.Contains(t, z.list(kept), name)
	}
	assert.NotContains(t, z.calls(), "atg lab-before", "a crash there would have left the group noted")
}

func quicker(t *testing.T, d *rig.Demo) {
	z := newZone(t, d, everything)
	z.mkgroup("lab")
	name := z.invite("piet", "lab")
	z.write("held", "atg\n")
	f := z.follow()
	f.Await(t, "atg", func() bool { return strings.Contains(z.calls(), "atg") })
	z.mkgroup("lab", name)
	z.write("held", "")
	next := z.invite("next") // whose order is carried out after the first is settled
	f.await("created the user " + next)
	require.Zero(t, f.Stop(syscall.SIGTERM))
	z.remove(name)
	z.sync()
	assert.Equal(t, []string{name}, z.list("groups/lab"))
}

func notedFirst(t *testing.T, d *rig.Demo) {
	z := newZone(t, d, everything)
	z.mkgroup("lab")
	name := z.invite("piet", "lab")
	z.write("held", "lg lab\n")
	f := z.follow()
	f.Await(t, "lg", func() bool { return strings.Contains(z.calls(), "lg lab") })
	z.answer(http.StatusServiceUnavailable, "report")
	z.write("held", "atg\n")
	f.await("noting the group lab")
	assert.NotContains(t, z.calls(), "atg", "without the note")

	// The job dies while iRODS adds the user.
	z.answer(0)
	f.Await(t, "atg", func() bool { return strings.Contains(z.calls(), "atg") })
	f.Stop(syscall.SIGKILL)
	z.write("held", "")
	testkit.Wait(t, "the member", func() bool { return len(z.list("groups/lab")) == 1 })
	z.remove(name)
	z.sync()
	assert.Empty(t, z.list("groups/lab"))
}

func lyingLedger(t *testing.T, d *rig.Demo) {
	z := newZone(t, d, "managed_groups = ['lab', 'rods*', 'p*']")
	name := z.mkuser(z.invite("piet"))
	groups := []string{"lab", "public", "rodsadmin", "staff"}
	for _, group := range groups {
		z.mkgroup(group, name)
	}
	z.SQL(`UPDATE orders SET added = '{` + strings.Join(groups, ",") + `}' WHERE name = '` + name + `'`)
	z.sync()
	assert.Equal(t, 1, strings.Count(z.calls(), "rfg"))
	assert.Empty(t, z.list("groups/lab"))
}

func cleanupSpares(t *testing.T, d *rig.Demo) {
	z := newZone(t, d, everything)
	deleted := z.invite("deleted")
	z.sync()
	require.NoError(t, os.Remove(z.dir+"/users/"+deleted))
	waiting, admitted := z.invite("waiting"), z.admit("admitted")
	z.SQL(`UPDATE grants SET given_at = now() - interval '2 days'`)
	output, status := z.run("cleanup", "--remove")
	assert.Zero(t, status)
	assert.Equal(t, fmt.Sprintf("removed %[1]s from %[4]s\nremoved %[2]s from %[4]s\n"+
		"%[3]s is unknown to iRODS, and waits for sync to make their user; kept\n",
		admitted, deleted, waiting, z.name), output)
	assert.Contains(t, z.CLI("user", "list", "--zone", z.name), waiting)
}

func withoutOrders(t *testing.T, d *rig.Demo) {
	z := newZone(t, d, everything+"\ncreate_users = true")
	z.answer(http.StatusNotFound, "work", "report")
	admitted, suspended, later := z.admit("admitted"), z.invite("suspended"), z.invite("later")
	z.CLI("user", "suspend", suspended)
	assert.Equal(t, "ended the logins of "+suspended+" (suspended)\ncreated the user "+admitted+"\n", z.sync())

	f := z.follow()
	f.await("the broker hands out no orders")
	z.CLI("user", "suspend", later)
	f.await("ended the logins of " + later)
}

func longList(t *testing.T, d *rig.Demo) {
	z := newZone(t, d, "")
	client := z.client()
	var groups []string
	for i := range 100 {
		groups = append(groups, fmt.Sprint(strings.Repeat("g", 60), i))
	}
	// With two other spellings, each outcome keeps its long list of groups.
	const count = 20
	for i := range count {
		z.mkuser(z.guest(fmt.Sprint("Guest", i)))
		z.mkuser(z.guest(fmt.Sprint("GUEST", i)))
		add := api.AddUser{Username: z.guest(fmt.Sprint("guest", i)), CreatorUser: "rods", CreatorZone: z.name}
		require.NoError(t, client.AddUser(t.Context(), add))
	}
	z.SQL(`UPDATE orders SET added = '{` + strings.Join(groups, ",") + `}' WHERE name LIKE '` + z.guest("%") + `'`)
	z.sync()
	assert.Len(t, z.hadUser(), count)
}
