package main

import (
	"fmt"
	"os"

	"github.com/rodsgate/rodsgate/broker/internal/service/backup"
)

type backupCmd struct {
	File string `arg:"" help:"The file to write, in pg_dump's custom format."`
}

func (c backupCmd) Run(r *run) error {
	settings, err := r.settings()
	if err != nil {
		return err
	}
	if err := backup.Write(r.ctx, settings, c.File, func(misfit error) { fmt.Fprintln(os.Stderr, "Warning:", misfit) }); err != nil {
		return err
	}
	return r.done(true, "Wrote %s. Restoring it also takes the key file %s; keep a copy of that in another place.",
		c.File, settings.KeyFile)
}

type restoreCmd struct {
	File string `arg:"" type:"existingfile" help:"A file that rodsgate backup wrote."`
}

func (c restoreCmd) Run(r *run) error {
	settings, err := r.settings()
	if err != nil {
		return err
	}
	if err := backup.Restore(r.ctx, settings, c.File); err != nil {
		return err
	}
	return r.done(true, "Restored %s. Put its key file at %s before you start the broker.", c.File, settings.KeyFile)
}
