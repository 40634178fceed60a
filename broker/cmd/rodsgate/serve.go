package main

import (
	"os"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/service"
	"github.com/rodsgate/rodsgate/broker/internal/service/demo"
)

type serveCmd struct{}

func (serveCmd) Run(r *run) error {
	return r.with(func(s *service.Service, _ admin.Caller) error {
		listeners, err := service.Listen(s.Config.Web.Listen, s.Config.API.Listen)
		if err != nil {
			return err
		}
		return s.Serve(r.ctx, listeners, func() error {
			r.log.Info("ready", "version", version, "web", listeners.Web.Addr(), "api", listeners.API.Addr())
			return nil
		})
	})
}

type demoCmd struct {
	Dir    string `required:"" help:"The folder for the demo's data and settings."`
	Web    string `default:"localhost:8440" help:"The site's address; port 0 takes a free one. Passkeys need localhost, and no IP address."`
	API    string `default:"127.0.0.1:8441" help:"The machine API's address; port 0 takes a free one."`
	Sample bool   `help:"Invite a sample user and print their activation link."`
}

func (c demoCmd) Run(r *run) error { return demo.Run(r.ctx, demo.Options(c), os.Stdout, r.log) }
