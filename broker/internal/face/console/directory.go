package console

import (
	"context"

	"github.com/rodsgate/rodsgate/broker/internal/source/dirsync"
)

func (c *Console) syncable() (names []string) {
	for _, a := range c.Admin.Authorities.All {
		if dirsync.Syncable(a) {
			names = append(names, a.Name)
		}
	}
	return names
}

func (c *Console) syncLog(v *visit) error {
	reports, err := c.Admin.SyncLog(v.Ctx, v.caller)
	return c.show(v, err, "admin-sync", data{"Reports": reports})
}

func (c *Console) sync(v *visit) error {
	dryRun := v.Field("dry_run") != ""
	if !dryRun && !v.Fresh {
		return v.SignInAgain()
	}
	// A run goes on when the browser gives up; its report will be in the log.
	if _, err := c.Admin.Sync(context.WithoutCancel(v.Ctx), v.caller, v.Field("authority"), dryRun); err != nil {
		return err
	}
	return v.SeeOther("/admin/sync")
}
