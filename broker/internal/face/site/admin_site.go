package site

import (
	"cmp"
	"context"
	"strconv"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	"github.com/rodsgate/rodsgate/broker/internal/source/dirsync"
)

func (s *Site) adminTerms(v *visit, caller admin.Caller) error {
	return s.adminTermsPage(v, caller, nil)
}

func (s *Site) adminTermsPage(v *visit, caller admin.Caller, mistake error) error {
	terms, err := s.Admin.Terms(v.ctx, caller)
	return s.adminPage(v, caller, cmp.Or(err, mistake), "admin-terms", data{"Terms": terms, "Stale": !s.Sessions.Fresh(v.session)})
}

func (s *Site) adminPublishTerms(v *visit, caller admin.Caller) error {
	g := agreement.Agreement{Zone: field(v, "zone"), Title: field(v, "title"), Body: field(v, "body"), Binding: field(v, "minor") == ""}
	if !s.Sessions.Fresh(v.session) { // a detour by the sign-in page would lose the text
		return s.adminTermsPage(v, caller, fault.New(fault.Conflict,
			"Publishing takes a recent sign-in. Sign in again in another tab, and then press Publish once more."))
	}
	if changed, err := s.Admin.PublishTerms(v.ctx, caller, &g); !changed {
		return s.adminTermsPage(v, caller, cmp.Or(err, fault.Already("These terms are in force already, as version %d.", g.Version)))
	}
	return seeOther(v, "/admin/terms?done=saved")
}

func (s *Site) adminWithdrawTerms(v *visit, caller admin.Caller) error {
	if !s.Sessions.Fresh(v.session) {
		return toSignIn(v)
	}
	id, _ := strconv.ParseInt(v.Param("id"), 10, 64) // no terms have the ID 0
	if _, err := s.Admin.WithdrawTerms(v.ctx, caller, id); err != nil {
		return err
	}
	return seeOther(v, "/admin/terms?done=withdrawn")
}

func (s *Site) syncable() (names []string) {
	for _, a := range s.Authorities.All {
		if dirsync.Syncable(a) {
			names = append(names, a.Name)
		}
	}
	return names
}

func (s *Site) adminSyncLog(v *visit, caller admin.Caller) error {
	reports, err := s.Admin.SyncLog(v.ctx, caller)
	return s.adminPage(v, caller, err, "admin-sync", data{"Reports": reports})
}

func (s *Site) adminSync(v *visit, caller admin.Caller) error {
	dryRun := field(v, "dry_run") != ""
	if !dryRun && !s.Sessions.Fresh(v.session) {
		return toSignIn(v)
	}
	// A run goes on when the browser gives up; its report will be in the log.
	if _, err := s.Admin.Sync(context.WithoutCancel(v.ctx), caller, field(v, "authority"), dryRun); err != nil {
		return err
	}
	return seeOther(v, "/admin/sync")
}
