package doctor

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/rodsgate/rodsgate/internal/checkup"
	"github.com/rodsgate/rodsgate/pamhelper/internal/settings"
)

// checkJob looks at what the settings ask of sync.
func checkJob(r *checkup.Report, s settings.Settings) {
	if len(s.ManagedGroups) > 0 {
		r.Warn("managed_groups", checkPatterns(s.ManagedGroups), `name only the groups that guests may be in, such as "research-*"`)
	}
	r.Warn("lock_out", staysOpen(s), "set lock_out = true, or run sudo rodsgate-pam setup; \"Locking out\" in irods.md says what it does")
	if s.EndConnections || s.LockOut {
		_, err := os.ReadDir(string(s.AgentDir))
		r.Check("end_connections", err,
			"set agent_dir to log/proc in the home of this machine's iRODS server, which makes that folder when it starts")
	}
}

// staysOpen says what someone who has lost access can still use.
func staysOpen(s settings.Settings) error {
	if s.LockOut {
		return nil
	}
	ways := []string{
		"it is off, so a guest who has lost access can still reach the data with:",
		"- a password that they made with ipasswd, a temporary one, or one that a groupadmin gave them",
		"- a login from before a change of password_min_time or password_max_time",
		"- a ticket that they made",
	}
	if !s.EndConnections {
		ways = append(ways, "- a connection that is still open")
	}
	return errors.New(strings.Join(ways, "\n"))
}

func checkPatterns(patterns []settings.Pattern) (err error) {
	for _, p := range patterns {
		switch {
		case settings.Reserved(string(p)):
			err = errors.Join(err, fmt.Errorf("nobody is added to %s, whatever this says", p))
		case p.Matches("rodsadmin") && p.Matches("public"):
			err = errors.Join(err, fmt.Errorf("with %q, whoever can invite can put people in any group but rodsadmin and public", p))
		}
	}
	return err
}
