package doctor

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/rodsgate/rodsgate/internal/checkup"
	"github.com/rodsgate/rodsgate/pamhelper/internal/server"
	"github.com/rodsgate/rodsgate/pamhelper/internal/settings"
)

const renewalNotice = 14 * 24 * time.Hour

// checkServer looks at the running iRODS. It only warns, as iRODS may be down for a reason.
// loginHours is 0 if no broker has told.
func checkServer(ctx context.Context, r *checkup.Report, prefix string, s settings.Settings, loginHours int) {
	irods, err := server.Find(prefix)
	if err != nil {
		r.Warn("iRODS", err, "run doctor with sudo, on the iRODS server; give --irods-prefix if iRODS is not from its packages")
		return
	}
	if irods.Zone != s.Zone {
		r.Warn("zone of iRODS", fmt.Errorf("this server is in %s, and zone is %q", irods.Zone, s.Zone), "sudo rodsgate-pam setup")
	}
	if !r.Warn("iRODS "+irods.Version, irods.Check(ctx), "start iRODS, and run doctor with sudo; the sync job needs that iadmin to work") {
		return
	}
	if s.LockOut {
		r.Warn("icommands for lock_out", missingPrograms(irods, "iquest", "iticket", "imiscsvrinfo"), "install irods-icommands")
	}
	if s.ConnectionsOnly {
		return
	}
	checkTLS(ctx, r, irods)
	if loginHours > 0 {
		checkLoginHours(ctx, r, irods, loginHours)
	}
}

func missingPrograms(irods *server.Server, names ...string) (missing error) {
	for _, name := range names {
		_, err := irods.Program(name)
		missing = errors.Join(missing, err)
	}
	return missing
}

func checkTLS(ctx context.Context, r *checkup.Report, irods *server.Server) {
	certificate, err := irods.Certificate(ctx)
	if err == nil && time.Until(certificate.NotAfter) < renewalNotice {
		err = fmt.Errorf("its certificate is valid only until %s", certificate.NotAfter.Format(time.DateOnly))
	}
	r.Warn("TLS of iRODS", err, "sudo rodsgate-pam setup --cert-file fullchain.pem --key-file privkey.pem")
}

func checkLoginHours(ctx context.Context, r *checkup.Report, irods *server.Server, hours int) {
	limits, err := irods.Lifetimes(ctx)
	switch {
	case errors.Is(err, server.ErrNoLifetimes):
	case err != nil:
		r.Warn("login hours", err, "iadmin set_grid_configuration authentication OPTION SECONDS")
	default:
		r.Warn("login hours", limits.Check(hours),
			fmt.Sprintf("on the broker: rodsgate zone set %s --login-hours %d", irods.Zone, limits.Nearest(hours)))
	}
}
