package main

import (
	"os"

	"github.com/rodsgate/rodsgate/broker/internal/service/doctor"
)

type doctorCmd struct {
	SettingsOnly bool `help:"Check only the settings and the files that they name. Needs no database, and connects to nothing."`
}

func (c doctorCmd) Run(r *run) error {
	if c.SettingsOnly {
		return doctor.ExamineSettings(r.configFile).Print(os.Stdout, r.json)
	}
	return doctor.Examine(r.ctx, r.configFile).Print(os.Stdout, r.json)
}
