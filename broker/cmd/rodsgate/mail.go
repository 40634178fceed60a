package main

import (
	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/service"
)

type mailCmd struct {
	Flush mailFlushCmd `cmd:"" help:"Send all queued mail now."`
}

type mailFlushCmd struct{}

func (mailFlushCmd) Run(r *run) error {
	return r.with(func(s *service.Service, _ admin.Caller) error {
		if err := s.Outbox.Flush(r.ctx); err != nil {
			return err
		}
		return r.done("The mail queue is empty.")
	})
}
