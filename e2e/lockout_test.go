package e2e_test

import (
	"fmt"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestTheJobLocksOutWhoeverLostAccess(t *testing.T) {
	t.Parallel()
	runEach(t, rig.StartDemo(t, t.TempDir()), map[string]func(*testing.T, *rig.Demo){
		"only if the settings say so":                    lockOutIsOff,
		"with a password that shows nowhere":             secretPassword,
		"on iRODS 5.1 with their session tokens":         sessionTokens,
		"but never a rodsadmin or staff":                 sparedFromLockOut,
		"nor a rodsadmin whose user is gone":             promotedAndDeleted,
		"pausing tickets until they are resumed":         pausedTickets,
		"ending tickets, also after an rmuser":           endedTickets,
		"by how they stand now, however old the news":    oldNews,
		"and tries again what iRODS or the broker fails": stuckTicket,
		"on a further server without taking any order":   furtherServer,
	})
}

const (
	lockingOut = "lock_out = true\nagent_dir = 'proc'"
	paused     = "86400"
)

func newLockingZone(t *testing.T, d *rig.Demo, settings string) *zone {
	z := newZone(t, d, settings)
	for _, name := range []string{"iquest", "iticket", "imiscsvrinfo"} {
		require.NoError(t, os.WriteFile(z.dir+"/"+name, []byte(testkit.Read(t, "testdata/icommands")), 0o700))
	}
	require.NoError(t, os.Mkdir(z.dir+"/proc", 0o700))
	z.write("version", "5.0.2")
	return z
}

func (z *zone) mkticket(id, owner, expiry string) {
	z.write("tickets/"+id, fmt.Sprintf("%s %s /home/%[1]s/data%[3]s\n", owner, expiry, id))
}

// expiries maps each ticket that exists to its expiry.
func (z *zone) expiries() map[string]string {
	found := map[string]string{}
	for _, id := range z.list("tickets") {
		found[id] = strings.Fields(testkit.Read(z.t, z.dir+"/tickets/"+id))[1]
	}
	return found
}

func (z *zone) history() string { return z.CLI("history", "--zone", z.name, "--json") }

// connectAs opens a connection of a user, and returns its agent.
func (z *zone) connectAs(name string) int {
	agent := rig.StartServer(z.t, "irodsServer", "irodsAgent").Agent
	rig.Record(z.t, z.dir+"/proc", agent, fmt.Sprintf("%s %s %[1]s %[2]s ils", name, z.name))
	return agent
}

func lockOutIsOff(t *testing.T, d *rig.Demo) {
	z := newLockingZone(t, d, "")
	name := z.mkuser(z.invite("piet"))
	z.mkticket("1", name, "0")
	z.remove(name)
	z.sync()
	assert.NotContains(t, z.calls(), "moduser")
	assert.Equal(t, map[string]string{"1": "0"}, z.expiries())
}

func secretPassword(t *testing.T, d *rig.Demo) {
	z := newLockingZone(t, d, lockingOut)
	name, stays := z.mkuser(z.invite("piet")), z.mkuser(z.invite("stays"))
	agent := z.connectAs(name)
	z.CLI("user", "suspend", name)
	z.CLI("user", "sign-out", stays)
	log := z.sync()
	assert.False(t, rig.Alive(agent))
	assert.NotContains(t, z.calls(), "moduser "+stays)
	assert.NotContains(t, z.calls(), "remove_session_tokens")

	passwords := regexp.MustCompile(`moduser `+name+`#`+z.name+` password (\S{30})\n`).FindAllStringSubmatch(z.calls(), -1)
	require.Len(t, passwords, 2, "once before the connection is cut, and once after")
	assert.NotEqual(t, passwords[0][1], passwords[1][1])
	for _, match := range passwords {
		assert.NotContains(t, testkit.Read(t, z.dir+"/ps")+log, match[1])
	}
}

func sessionTokens(t *testing.T, d *rig.Demo) {
	z := newLockingZone(t, d, lockingOut)
	z.write("version", "5.1.0")
	name := z.mkuser(z.invite("piet"))
	z.remove(name)
	z.sync()
	assert.Regexp(t, `moduser `+name+`#\w+ password \S+ no-scramble\n`, z.calls())
	assert.Contains(t, z.calls(), "remove_session_tokens all "+name+"#"+z.name+"\n")
}

func sparedFromLockOut(t *testing.T, d *rig.Demo) {
	z := newLockingZone(t, d, lockingOut)
	boss, lead := z.invite("boss"), z.invite("lead")
	z.write("users/"+boss, "rodsadmin")
	z.write("users/"+lead, "groupadmin")
	plain, internal := z.mkuser("plain-"+z.name), z.mkuser(z.name+"@uni.example")
	z.CLI("user", "invite", plain, "--zone", z.name, "--email", z.guest("plain"))
	z.SQL(fmt.Sprintf(`INSERT INTO revocation_heads VALUES ('%[1]s', 1);
		INSERT INTO revocations SELECT name, 1, '{%s}', 'removed', now(), id FROM zones WHERE name = '%[1]s'`, z.name, internal))
	agent := z.connectAs(boss)
	for i, name := range []string{boss, plain, internal, lead} {
		z.mkticket(fmt.Sprint(i+1), name, "0")
	}
	z.remove(boss, plain, lead)
	assert.Contains(t, z.sync(), "left of "+internal)
	assert.Equal(t, map[string]string{"1": "0", "2": "0", "3": "0"}, z.expiries())
	assert.Equal(t, 1, strings.Count(z.calls(), "moduser"))
	assert.Contains(t, z.calls(), "moduser "+lead)
	assert.True(t, rig.Alive(agent))
	assert.Contains(t, z.history(), "since they are a rodsadmin")
	assert.Contains(t, z.history(), "since they are staff")
}

func promotedAndDeleted(t *testing.T, d *rig.Demo) {
	z := newLockingZone(t, d, lockingOut)
	name := z.mkuser(z.invite("piet"))
	z.mkticket("1", name, "0")
	z.sync()
	z.write("users/"+name, "rodsadmin")
	z.invite("next")
	z.sync()
	require.NoError(t, os.Remove(z.dir+"/users/"+name))
	z.remove(name)
	z.sync()
	assert.Equal(t, map[string]string{"1": "0"}, z.expiries())
}

func pausedTickets(t *testing.T, d *rig.Demo) {
	z := newLockingZone(t, d, lockingOut)
	name := z.mkuser(z.invite("piet"))
	z.mkticket("1", name, "0")
	z.mkticket("2", name, "4102444800")
	z.mkticket("3", name, "0")
	z.mkticket("4", z.mkuser(z.invite("colleague")), "0")
	z.write("rules/77", name+"\n")
	z.CLI("user", "suspend", name)
	z.CLI("user", "suspend", name, "--zone", z.name)
	z.sync()
	assert.Equal(t, map[string]string{"1": paused, "2": paused, "3": paused, "4": "0"}, z.expiries())
	assert.Equal(t, 3, strings.Count(z.history(), "pause-ticket"))
	assert.Contains(t, z.history(), "ticket 2 for /home/"+name+"/data2, valid until 2100-01-01 00:00:00 UTC")
	assert.Contains(t, z.history(), "iqdel 77")

	z.CLI("user", "resume", name)
	z.sync()
	assert.Equal(t, paused, z.expiries()["1"], "the zone's suspension still holds")

	z.mkticket("3", name, "5") // an administrator's own change
	z.configure("")
	z.CLI("user", "resume", name, "--zone", z.name)
	z.sync()
	assert.Equal(t, map[string]string{"1": "0", "2": "4102444800", "3": "5", "4": "0"}, z.expiries())
	assert.Equal(t, 2, strings.Count(z.history(), "resume-ticket"))
}

func endedTickets(t *testing.T, d *rig.Demo) {
	z := newLockingZone(t, d, lockingOut)
	var names []string
	for i, name := range []string{"removed", "expired", "rmuser", "erased", "stays"} {
		names = append(names, z.mkuser(z.invite(name)))
		z.mkticket(fmt.Sprint(i+1), names[i], "0")
	}
	z.CLI("user", "suspend", names[0])
	z.sync()
	require.NoError(t, os.Remove(z.dir+"/users/"+names[2]))
	z.remove(names[0], names[2])
	z.CLI("user", "set-end", names[1], "--zone", z.name, "--ends", "2020-01-01")
	z.CLI("user", "delete", names[3])
	z.sync()
	assert.Equal(t, map[string]string{"5": "0"}, z.expiries())
	history := z.history()
	assert.Equal(t, 4, strings.Count(history, "end-ticket"))
	for i, name := range names[:3] {
		assert.Contains(t, history, fmt.Sprintf("ticket %d for /home/%s/data", i+1, name))
	}
	assert.Contains(t, history, "ticket 4")
	assert.NotContains(t, history, names[3])
}

func oldNews(t *testing.T, d *rig.Demo) {
	z := newLockingZone(t, d, lockingOut)
	back, resumed := z.mkuser(z.invite("back")), z.mkuser(z.invite("resumed"))
	z.remove(back)
	z.invite("back")
	z.CLI("user", "suspend", resumed)
	z.CLI("user", "resume", resumed)
	z.mkticket("1", back, "0")
	z.mkticket("2", resumed, "0")
	assert.Contains(t, z.sync(), "ended the passwords of "+back)
	assert.Equal(t, map[string]string{"1": "0", "2": "0"}, z.expiries())
}

func stuckTicket(t *testing.T, d *rig.Demo) {
	z := newLockingZone(t, d, lockingOut)
	name := z.mkuser(z.invite("piet"))
	z.mkticket("1", name, "0")
	z.mkticket("2", name, "4102444800")
	z.sync()
	fails := func(why string) {
		t.Helper()
		output, status := z.run("sync")
		assert.Equal(t, 2, status)
		assert.Contains(t, output, why)
	}
	z.CLI("user", "suspend", name)
	z.answer(http.StatusServiceUnavailable, "access")
	fails("503")
	assert.Equal(t, "0", z.expiries()["1"])

	z.answer(0)
	z.write("stuck", "1\n")
	z.write("refused", "moduser\n")
	fails("ticket 1 is not paused yet")
	assert.Equal(t, paused, z.expiries()["2"], "whatever else failed")
	assert.Contains(t, z.doctor(), name+" may still have access")
	assert.NotContains(t, z.history(), "ticket 1")

	z.write("stuck", "")
	z.write("refused", "")
	z.answer(http.StatusServiceUnavailable, "report")
	fails("503")
	z.answer(0)
	z.sync()
	assert.Equal(t, 2, strings.Count(z.history(), "pause-ticket"))
	z.CLI("user", "resume", name)
	z.sync()
	assert.Equal(t, map[string]string{"1": "0", "2": "4102444800"}, z.expiries())
}

func furtherServer(t *testing.T, d *rig.Demo) {
	z := newLockingZone(t, d, lockingOut+"\nconnections_only = true\ncreate_invited = true")
	z.invite("waiting")
	name := z.mkuser(z.invite("piet"))
	z.mkticket("1", name, "0")
	agent := z.connectAs(name)
	z.CLI("user", "suspend", name)
	z.sync()
	assert.False(t, rig.Alive(agent))
	assert.Contains(t, z.calls(), "moduser "+name)
	assert.NotContains(t, z.calls(), "mkuser")
	assert.Equal(t, map[string]string{"1": "0"}, z.expiries())
	assert.Zero(t, z.count("report"))
}

func TestTheJobTellsTheBrokerHowLongLoginsMayLast(t *testing.T) {
	t.Parallel()
	z := newZone(t, rig.StartDemo(t, t.TempDir()), "")
	z.write("password_min_time", "121\n")
	z.write("password_max_time", "1800\n")
	z.CLI("zone", "set", z.name, "--login-hours", "12", "--irods-host", "irods.uni.example")
	z.invite("piet")
	z.follow().Await(t, "the broker's doctor knows", func() bool {
		doctor, _ := rig.Run(t, z.Command("doctor"))
		return strings.Contains(doctor, "password_max_time is 1800")
	})
}
