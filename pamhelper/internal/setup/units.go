package setup

import (
	"bytes"
	"context"
	"fmt"
	"os/exec"
	"strings"

	"github.com/rodsgate/rodsgate/pamhelper/internal/settings"
)

const (
	socketUnit = "rodsgate-pam.socket"
	followUnit = "rodsgate-follow.service"
	timerUnit  = "rodsgate-sync.timer"
)

// systemd is the path of systemctl. It is empty on a machine that systemd does not run.
type systemd string

func findSystemd() systemd {
	path, err := exec.LookPath("systemctl")
	if err != nil || !exists("/run/systemd/system") {
		return ""
	}
	return systemd(path)
}

func (d systemd) run(ctx context.Context, args ...string) error {
	output, err := exec.CommandContext(ctx, string(d), args...).CombinedOutput()
	if err != nil {
		return fmt.Errorf("systemctl %s: %w: %s", strings.Join(args, " "), err, bytes.TrimSpace(output))
	}
	return nil
}

func (d systemd) enabled(ctx context.Context, unit string) bool {
	return d.run(ctx, "is-enabled", unit) == nil
}

func (d systemd) enable(ctx context.Context, units []string) error {
	return d.turn(ctx, "enable", units)
}

func (d systemd) disable(ctx context.Context, units []string) error {
	// One that could not be enabled, such as a masked one, is left as it is.
	var enabled []string
	for _, unit := range units {
		if d.enabled(ctx, unit) {
			enabled = append(enabled, unit)
		}
	}
	return d.turn(ctx, "disable", enabled)
}

func (d systemd) turn(ctx context.Context, verb string, units []string) error {
	if len(units) == 0 {
		return nil
	}
	return d.run(ctx, append([]string{verb, "--now"}, units...)...)
}

// planUnits starts the sync job and the resident helper, where the shipped units fit this machine.
func (s *session) planUnits(ctx context.Context, p *plan) {
	account := s.irods.Account.Username
	if s.units == "" || s.ConfigFile != settings.DefaultFile || account != "irods" {
		p.leave("Setup starts the sync job only with systemd, the usual settings file and the user irods. "+
			"Keep this running as the user %s, or no guest gets an iRODS user and no login is ended:\n\n"+
			"rodsgate-pam sync --follow --config %s", account, s.ConfigFile)
		return
	}
	if s.irods.Provider && !s.units.enabled(ctx, socketUnit) {
		p.units = append(p.units, socketUnit)
	}
	if !s.units.enabled(ctx, followUnit) && !s.units.enabled(ctx, timerUnit) {
		p.units = append(p.units, followUnit)
	}
}
