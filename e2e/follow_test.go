package e2e_test

import (
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestTheJobFollowsTheBroker(t *testing.T) {
	t.Parallel()
	runEach(t, rig.StartDemo(t, t.TempDir()), map[string]func(*testing.T, *rig.Demo){
		"and starts no process while idle":         idle,
		"through outages of the broker and iRODS":  throughOutages,
		"through a new secret and new settings":    newSecret,
		"past an entry that keeps failing":         failingEntry,
		"past an entry and an order that hang":     hanging,
		"and leaves its cursor to no second job":   twoJobs,
		"after the zone is deleted":                deletedZone,
		"from the cursor of an earlier version on": earlierCursor,
	})
}

// suspend waits until the job has ended the logins of a new member.
func (z *zone) suspend(f follower, name string) {
	z.t.Helper()
	z.CLI("user", "suspend", z.invite(name))
	f.await("ended the logins of " + z.guest(name) + " (suspended)")
}

func (z *zone) count(route string) int { return strings.Count(z.requests.String(), route+"\n") }

func idle(t *testing.T, d *rig.Demo) {
	z := newZone(t, d, everything+"\ncreate_users = true\n"+cutting)
	require.NoError(t, os.Mkdir(z.dir+"/proc", 0o700))
	name := z.invite("piet")
	z.sync()
	z.write("calls", "")
	// A broker that does not wait makes for several idle rounds.
	z.interfere.Store(new(func(r *http.Request) int {
		r.URL.RawQuery = strings.Replace(r.URL.RawQuery, "wait=25", "wait=0", 1)
		return 0
	}))
	before := z.count("work")
	f := z.follow()
	f.Await(t, "idle rounds", func() bool { return z.count("work") > before+4 })
	assert.Empty(t, z.calls())

	z.answer(0)
	z.CLI("user", "suspend", name)
	f.await("ended the logins of " + name)
	assert.Zero(t, f.Stop(syscall.SIGTERM))
	assert.NotContains(t, f.Output.String(), "cannot")
}

func throughOutages(t *testing.T, d *rig.Demo) {
	z := newZone(t, d, everything)
	z.answer(http.StatusServiceUnavailable, "")
	f := z.follow()
	f.Await(t, "several tries", func() bool { return z.count("work") > 2 })
	assert.Equal(t, 1, strings.Count(f.Output.String(), "cannot get work"))

	z.write("down", "")
	z.answer(0)
	invited := z.invite("invited")
	f.await("cannot carry out orders")
	doctorKnows := func() bool {
		output, _ := rig.Run(t, z.Command("doctor"))
		return strings.Contains(output, "iadmin does not work")
	}
	f.Await(t, "the broker hears of it", doctorKnows)
	suspended := z.invite("suspended")
	z.CLI("user", "suspend", suspended)
	f.await("cannot end the access of " + suspended)
	require.NoError(t, os.Remove(z.dir+"/down"))
	f.await("created the user " + invited)
	f.await("ended the logins of " + suspended)
	f.Await(t, "the broker hears that it is over", func() bool { return !doctorKnows() })
}

func newSecret(t *testing.T, d *rig.Demo) {
	z := newZone(t, d, "")
	waiting := z.invite("waiting")
	f := z.follow()
	z.suspend(f, "first")
	z.write("secret", "")
	secret, err := z.Command("zone", "rotate", z.name, "--overlap", "0s").Output()
	require.NoError(t, err)
	z.CLI("user", "suspend", z.invite("second"))
	f.await("keeps its earlier settings")
	z.write("secret", string(secret))
	z.configure("create_invited = true")
	z.suspend(f, "third")
	f.await("created the user " + waiting)
}

func failingEntry(t *testing.T, d *rig.Demo) {
	z := newZone(t, d, "")
	z.write("refused", "rpp unlucky\n")
	unlucky := z.invite("unlucky")
	z.CLI("user", "suspend", unlucky)
	f := z.follow()
	z.suspend(f, "next")
	f.Await(t, "the broker hears of it", func() bool { return strings.Contains(z.doctor(), "CAT_INSUFFICIENT_PRIVILEGE_LEVEL") })
	f.Stop(syscall.SIGKILL)

	// The timer goes on from there, and so does the next service.
	z.CLI("user", "suspend", z.invite("under-the-timer"))
	output, status := z.run("sync")
	assert.Equal(t, 2, status)
	assert.Contains(t, output, "ended the logins of "+z.guest("under-the-timer"))
	assert.Contains(t, z.doctor(), unlucky)
	f = z.follow()
	f.await("cannot end the access of " + unlucky)
	z.write("refused", "")
	f.await("ended the logins of " + unlucky)
	f.Await(t, "the broker hears of its end", func() bool { return z.doctor() == "" })
	assert.NoFileExists(t, z.dir+"/cursor.pending")
	assert.Equal(t, 1, strings.Count(z.calls(), "rpp next@"))
}

func hanging(t *testing.T, d *rig.Demo) {
	z := newZone(t, d, everything)
	z.write("held", "rpp stuck\nmkuser\n")
	stuck, other := z.invite("stuck"), z.invite("other")
	f := z.follow()
	f.Await(t, "mkuser", func() bool { return strings.Contains(z.calls(), "mkuser") })
	z.CLI("user", "suspend", stuck)
	z.CLI("user", "suspend", other)
	f.await("ended the logins of " + other)
	assert.Zero(t, f.Stop(syscall.SIGTERM))
	assert.NotContains(t, f.Output.String(), "killed", "neither was waited for, and a stop is no failure")

	z.write("held", "")
	assert.Contains(t, z.sync(), "ended the logins of "+stuck)
}

func twoJobs(t *testing.T, d *rig.Demo) {
	z := newZone(t, d, "")
	first := z.follow()
	first.await("following")
	second, third := z.follow(), z.follow()
	second.await("waiting for the job")
	third.await("waiting for the job")
	assert.Zero(t, third.Stop(syscall.SIGTERM))
	assert.Contains(t, z.sync(), "--follow` is running")
	z.suspend(first, "one")
	assert.Zero(t, first.Stop(syscall.SIGTERM))
	z.suspend(second, "two")
	assert.Equal(t, 2, strings.Count(z.calls(), "rpp"))
}

func deletedZone(t *testing.T, d *rig.Demo) {
	z := newZone(t, d, everything+"\ncreate_users = true")
	z.mkgroup("lab")
	name := z.invite("piet", "lab")
	z.sync()
	z.remove(name)
	z.CLI("zone", "delete", z.name)
	assert.Contains(t, z.sync(), "ended the logins of "+name)
	assert.Empty(t, z.list("groups/lab"))
}

func earlierCursor(t *testing.T, d *rig.Demo) {
	z := newZone(t, d, "")
	z.CLI("user", "suspend", z.invite("done"))
	z.CLI("user", "suspend", z.invite("due"))
	z.write("cursor", "1\n")
	assert.Equal(t, "ended the logins of "+z.guest("due")+" (suspended)\n", z.sync())
	assert.Equal(t, "2\n", testkit.Read(t, z.dir+"/cursor"), "an earlier version can go on from here")

	for file, text := range map[string]string{"cursor": "two", "cursor.pending": "[null]"} {
		z.write("cursor", "2\n")
		z.write(file, text)
		output, status := z.run("sync")
		assert.Equal(t, 2, status)
		assert.Contains(t, output, " is damaged")
	}
}
