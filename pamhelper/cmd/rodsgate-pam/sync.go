package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/rodsgate/rodsgate/pamhelper/internal/job"
)

type syncCmd struct {
	Follow bool `help:"Stay running, and do the work as it comes."`
}

func (c syncCmd) Run(global *commands) error {
	j, err := job.New(global.Config, os.Stdout)
	if err != nil {
		return err
	}
	if !c.Follow {
		return j.Once(context.Background())
	}
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM, os.Interrupt)
	defer stop()
	return j.Follow(ctx)
}

type cleanupCmd struct {
	Remove bool `help:"Take them out of the zone."`
}

func (c cleanupCmd) Run(global *commands) error {
	j, err := job.New(global.Config, os.Stdout)
	if err != nil {
		return err
	}
	return j.CleanUp(context.Background(), c.Remove, time.Now())
}
