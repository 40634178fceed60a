package doctor

import (
	"errors"
	"fmt"
	"os"

	"github.com/rodsgate/rodsgate/internal/checkup"
	"github.com/rodsgate/rodsgate/pamhelper/internal/settings"
)

// checkJob looks at what the settings ask of sync. It runs no icommand: root,
// who runs the doctor, is not logged in to iRODS.
func checkJob(r *checkup.Report, s settings.Settings) {
	if len(s.ManagedGroups) > 0 {
		r.Warn("managed_groups", checkPatterns(s.ManagedGroups), `name only the groups that guests may be in, such as "research-*"`)
	}
	if s.EndConnections {
		_, err := os.ReadDir(string(s.AgentDir))
		r.Check("end_connections", err, "set agent_dir to log/proc in the home of this machine's iRODS server, which makes that folder when it starts")
	}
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
