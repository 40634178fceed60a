package main

import (
	"os"

	"github.com/rodsgate/rodsgate/broker/internal/service/doctor"
)

type doctorCmd struct{}

func (doctorCmd) Run(r *run) error {
	return doctor.Examine(r.ctx, r.configFile).Print(os.Stdout, r.json)
}
