package admin

import (
	"context"
	"slices"

	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/order"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// NoIRODSUser is the obstacle that lies in iRODS, beyond the login decision.
const NoIRODSUser login.Reason = "no_irods_user"

// addIRODS adds to each verdict what its zone's job has reported.
func (s *Service) addIRODS(ctx context.Context, a *account.Account, zones []zone.Zone, verdicts []login.Verdict) error {
	jobs, err := order.Jobs(ctx, s.Changes.DB)
	if err != nil {
		return err
	}
	for i, z := range zones {
		statuses, err := order.Statuses(ctx, s.Changes.DB, z.ID, []string{username.Key(a.Name)})
		if err != nil {
			return err
		}
		status, ordered := statuses[username.Key(a.Name)]
		j := slices.IndexFunc(jobs, func(j order.Job) bool { return j.Zone == z.Name })
		if !ordered || j < 0 {
			continue
		}
		v := &verdicts[i]
		switch _, member := order.Wants(a)[z.Name]; {
		case !member:
		case status.UserExists == nil:
			v.Notes = append(v.Notes, "iRODS has no user yet, as far as rodsgate has been told")
		case !*status.UserExists:
			v.CanLogIn, v.With = false, ""
			v.Obstacles = append(v.Obstacles, login.Obstacle{Reason: NoIRODSUser, Fact: "iRODS has no user yet",
				Remedy: "Set create_invited = true in pam.toml on the iRODS server, or make the user with iadmin mkuser."})
		case status.Waiting && status.Problem == "":
			v.Notes = append(v.Notes, "The latest change has not reached iRODS yet")
		}
		if status.Problem != "" {
			v.Notes = append(v.Notes, "The sync job reports: "+status.Problem)
		}
		if absence := jobs[j].Absence(s.Changes.Now()); absence != "" {
			v.Notes = append(v.Notes, absence)
		}
	}
	return nil
}

// Trouble is something that is wrong on a zone's iRODS server.
type Trouble struct{ Zone, Text string }

// Troubles lists what the jobs of the caller's zones have reported, and which are silent.
func (s *Service) Troubles(ctx context.Context, caller Caller) (found []Trouble, err error) {
	orphans, err := project.Orphans(ctx, s.Changes.DB)
	if err != nil {
		return nil, err
	}
	for _, p := range orphans {
		if caller.Governs(p.Zone) {
			found = append(found, Trouble{p.Zone, "The project " + p.Name + " has no manager"})
		}
	}
	jobs, err := order.Jobs(ctx, s.Changes.DB)
	for _, j := range jobs {
		for _, text := range append(j.Troubles(), j.Absence(s.Changes.Now())) {
			if text != "" && caller.Governs(j.Zone) {
				found = append(found, Trouble{j.Zone, text})
			}
		}
	}
	return found, err
}
