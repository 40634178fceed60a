package doctor

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/order"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	"github.com/rodsgate/rodsgate/broker/internal/service"
	"github.com/rodsgate/rodsgate/internal/checkup"
)

// checkZones checks that people can find each zone, and that its job keeps iRODS in step.
func checkZones(ctx context.Context, r *checkup.Report, s *service.Service, zones []zone.Zone) {
	for _, z := range zones {
		var err error
		if z.Host == "" {
			err = errors.New("the Connect page cannot tell users where the zone is")
		}
		r.Warn("address of "+z.Name, err, "rodsgate zone set "+z.Name+" --irods-host HOST")
		checkLoginHours(ctx, r, s, z)
	}
	jobs, err := order.Jobs(ctx, s.DB)
	if err != nil {
		r.Check("jobs", err, "check the database")
	}
	for _, j := range jobs {
		checkJob(ctx, r, s, j)
	}
}

func checkJob(ctx context.Context, r *checkup.Report, s *service.Service, j order.Job) {
	// A job that has never called is no news until someone has waited for it.
	waiting, err := account.Search(ctx, s.DB, account.Filter{Zones: []string{j.Zone}, Limit: 1}, s.Now())
	waitedFor := len(waiting) > 0 && s.Now().Sub(waiting[0].CreatedAt) > order.Silence
	expected := j.SeenAt != nil || waitedFor
	troubles := j.Troubles()
	if absence := j.Absence(s.Now()); absence != "" && expected {
		troubles = append(troubles, absence+", so no iRODS user is made and no login is ended")
	}
	if len(troubles) > 0 {
		err = errors.New(strings.Join(troubles, "\n"))
	}
	r.Warn("job of "+j.Zone, err, "on the iRODS server: systemctl enable --now rodsgate-follow; journalctl -u rodsgate-follow; "+
		"and see create_invited and managed_groups in pam.toml")
}

// checkLoginHours has nothing to go by until the zone's job has reported iRODS's limits.
func checkLoginHours(ctx context.Context, r *checkup.Report, s *service.Service, z zone.Zone) {
	check := "login hours of " + z.Name
	limits, err := zone.Lifetimes(ctx, s.DB, z.ID)
	if err != nil {
		r.Check(check, err, "check the database")
		return
	}
	if limits != nil {
		r.Warn(check, limits.Check(z.LoginHours),
			fmt.Sprintf("rodsgate zone set %s --login-hours %d", z.Name, limits.Nearest(z.LoginHours)))
	}
}
