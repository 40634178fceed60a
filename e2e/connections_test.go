package e2e_test

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/e2e/rig"
)

func TestTheJobEndsConnections(t *testing.T) {
	t.Parallel()
	runEach(t, rig.StartDemo(t, t.TempDir()), map[string]func(*testing.T, *rig.Demo){
		"of that person alone":                    ownConnections,
		"only if told to, and for lost access":    onlyForLostAccess,
		"and signals no process but an agent":     onlyAgents,
		"again once a stubborn login has ended":   afterTheLogin,
		"and does not end a later login for that": missingFolder,
	})
}

const cutting = "end_connections = true\nagent_dir = 'proc'"

// connect starts an agent. In its record, NAME and ZONE stand for the name and this zone.
func (z *zone) connect(name, record string) int {
	require.NoError(z.t, os.MkdirAll(z.dir+"/proc", 0o700))
	agent := rig.StartServer(z.t, "irodsServer", "irodsAgent").Agent
	rig.Record(z.t, z.dir+"/proc", agent, strings.NewReplacer("NAME", name, "ZONE", z.name).Replace(record))
	return agent
}

const ordinary = "NAME ZONE NAME ZONE ils"

func ownConnections(t *testing.T, d *rig.Demo) {
	z := newZone(t, d, cutting)
	name := z.invite("piet")
	ends := map[string]bool{
		ordinary:                                      true,
		"NAME ZONE rods ZONE portal":                  true,
		"NAME#ZONE ZONE NAME#ZONE ZONE ils":           true,
		"NAME ZONE NAME ZONE a name\nwith spaces":     true,
		"NAME elsewhere NAME elsewhere ils":           false,
		"NAME ZONE2 NAME ZONE2 ils":                   false,
		"xNAME ZONE xNAME ZONE ils":                   false,
		"NAME.org ZONE NAME.org ZONE ils":             false,
		"other ZONE NAME ZONE portal":                 false,
		"other ZONE other ZONE x\nNAME ZONE NAME ils": false,
	}
	agents := map[string]int{}
	for record := range ends {
		agents[record] = z.connect(name, record)
	}
	ofIRODS4 := rig.StartServer(t, "irodsServer", "irodsServer")
	rig.Record(t, z.dir+"/proc", ofIRODS4.Agent, name+" "+z.name+" "+name+" "+z.name+" ils")

	z.CLI("user", "suspend", name)
	assert.Contains(t, z.sync(), "ended the connections of "+name+" (suspended): 5")
	for record, ended := range ends {
		assert.Equal(t, !ended, rig.Alive(agents[record]), record)
	}
	assert.False(t, rig.Alive(ofIRODS4.Agent))
	assert.True(t, rig.Alive(ofIRODS4.Factory))
}

func onlyForLostAccess(t *testing.T, d *rig.Demo) {
	z := newZone(t, d, "agent_dir = 'proc'")
	name := z.Activate(z.invite("piet"))
	agent := z.connect(name, ordinary)
	z.CLI("user", "suspend", name)
	z.sync()
	assert.True(t, rig.Alive(agent), "it is off by default")

	z.configure(cutting)
	// The revocation's own word counts, and not its reason.
	for reason, ends := range map[string]bool{"suspended": false, "of a later version": true} {
		agent := z.connect(name, ordinary)
		z.SQL(fmt.Sprintf(`UPDATE revocations SET reason = '%s', keep_connections = %t WHERE '%s' = ANY(names)`, reason, !ends, name))
		z.write("cursor", "0\n")
		assert.Contains(t, z.sync(), "ended the logins of "+name+" ("+reason+")")
		assert.Equal(t, !ends, rig.Alive(agent), reason)
	}
}

func onlyAgents(t *testing.T, d *rig.Demo) {
	z := newZone(t, d, cutting)
	name := z.invite("piet")
	// An agent that has taken over the ID of one of theirs, and has yet to write its own record.
	successor := z.connect(name, ordinary)
	list := func(pid int) string {
		return rig.Record(t, z.dir+"/proc", pid, name+" "+z.name+" "+name+" "+z.name+" ils")
	}
	require.NoError(t, os.Chtimes(list(successor), time.Time{}, time.Now().Add(-time.Minute)))

	five, four := rig.StartServer(t, "irodsServer", "irodsAgent"), rig.StartServer(t, "irodsServer", "irodsServer")
	spared := []int{
		five.Main, five.Factory, four.Main, four.Factory,
		rig.StartServer(t, "irodsServer", "irodsDelay").Agent, rig.StartServer(t, "other", "irodsAgent").Agent,
	}
	for _, pid := range spared {
		list(pid)
	}
	ofAnotherUser := rig.StartServer(t, "irodsServer", "irodsAgent").Agent
	rig.Must(t, rig.AsRoot("sh", "-c", `chmod 0644 "$0" && chown 65534 "$0"`, list(ofAnotherUser)))
	ended := exec.Command("true")
	require.NoError(t, ended.Run())
	list(ended.Process.Pid)
	own := z.connect(name, ordinary)

	z.CLI("user", "suspend", name)
	output, status := z.run("sync")
	assert.Equal(t, 2, status)
	assert.Contains(t, output, "cannot be verified to be their agent")
	for i, pid := range append(spared, successor, ofAnotherUser) {
		assert.True(t, rig.Alive(pid), i)
	}
	assert.False(t, rig.Alive(own))
}

func afterTheLogin(t *testing.T, d *rig.Demo) {
	z := newZone(t, d, cutting)
	name := z.invite("piet")
	first := z.connect(name, ordinary)
	z.write("refused", "rpp\n")
	z.CLI("user", "suspend", name)
	z.run("sync")
	assert.False(t, rig.Alive(first))
	second := z.connect(name, ordinary)
	z.write("refused", "")
	z.sync()
	assert.False(t, rig.Alive(second))
}

func missingFolder(t *testing.T, d *rig.Demo) {
	z := newZone(t, d, cutting)
	name := z.invite("piet")
	z.CLI("user", "suspend", name)
	output, status := z.run("sync")
	assert.Equal(t, 2, status)
	assert.Contains(t, output, "agent_dir")
	agent := z.connect(name, ordinary)
	z.sync()
	assert.False(t, rig.Alive(agent))
	assert.Equal(t, 1, strings.Count(z.calls(), "rpp"))
}
