package irods

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"
)

// tick is the unit of the times in /proc, on every architecture that iRODS runs on.
const tick = 10 * time.Millisecond

// process is what /proc says about a process.
type process struct {
	name    string
	parent  int
	uid     uint32
	started time.Time
	zombie  bool
}

func readProcess(pid int) (p process, err error) {
	stat, statErr := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	status, statusErr := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	// Take the time before the uptime. A delay then makes the process seem older, so that
	// it never wrongly seems to have started after its record was written.
	now := time.Now()
	uptime, uptimeErr := os.ReadFile("/proc/uptime")
	if err := errors.Join(statErr, statusErr, uptimeErr); err != nil {
		return p, err
	}
	// The name is in parentheses, and may itself contain some.
	text := string(stat)
	first, last := strings.IndexByte(text, '('), strings.LastIndexByte(text, ')')
	fields := strings.Fields(text[last+1:])
	if first < 0 || last < first || len(fields) < 20 {
		return p, fmt.Errorf("/proc/%d/stat has an unknown form", pid)
	}
	p.name = text[first+1 : last]
	p.zombie = fields[0] == "Z"
	var seconds float64
	_, uids, _ := strings.Cut(string(status), "\nUid:")
	_, uidErr := fmt.Sscan(uids, &p.uid)
	_, uptimeErr = fmt.Sscan(string(uptime), &seconds)
	ticks, ticksErr := strconv.ParseInt(fields[19], 10, 64)
	p.parent, err = strconv.Atoi(fields[1])
	p.started = now.Add(time.Duration(ticks)*tick - time.Duration(seconds*float64(time.Second)))
	return p, errors.Join(err, uidErr, uptimeErr, ticksErr)
}

// isLiveIRODS checks the program name. Agents are irodsAgent in iRODS 5, and irodsServer in iRODS 4.
func (p process) isLiveIRODS() bool {
	return !p.zombie && (p.name == "irodsAgent" || p.name == "irodsServer")
}

// isAgent tells an agent from the server's other processes: it is a fork of the
// agent factory, which is a child of the main server.
func (p process) isAgent() bool {
	factory, err := readProcess(p.parent)
	if err != nil || factory.name != p.name {
		return false
	}
	server, err := readProcess(factory.parent)
	return err == nil && server.name == "irodsServer"
}
