package main

import (
	"os"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/service"
	"github.com/rodsgate/rodsgate/broker/internal/service/demo"
)

// logFlags go before the settings under [log].
type logFlags struct {
	LogFormat *string `enum:"text,json" placeholder:"FORMAT" help:"text or json, in place of log.format."`
	LogLevel  *string `enum:"debug,info,warn,error" placeholder:"LEVEL" help:"debug, info, warn or error, in place of log.level."`
}

func (f logFlags) apply(r *run, settings config.Log) {
	override(&settings.Format, f.LogFormat)
	override(&settings.Level, f.LogLevel)
	r.log, r.logsJSON = settings.Logger(os.Stderr), settings.Format == "json"
}

type serveCmd struct{ logFlags }

func (c serveCmd) Run(r *run) error {
	settings, err := r.settings()
	c.apply(r, settings.Log) // also to report mistakes in the other settings
	if err != nil {
		return err
	}
	if err := r.open(settings); err != nil {
		return err
	}
	listeners, err := service.Listen(settings.Web.Listen, settings.API.Listen)
	if err != nil {
		return err
	}
	return r.service.Serve(r.ctx, listeners, func() error {
		r.log.Info("ready", "version", program.FullVersion(), "web", listeners.Web.Addr().String(), "api", listeners.API.Addr().String())
		return nil
	})
}

type demoCmd struct {
	Dir    string `required:"" help:"The folder for the demo's data and settings."`
	Web    string `default:"localhost:8440" help:"The site's address; port 0 takes a free one. Passkeys need localhost, and no IP address."`
	API    string `default:"127.0.0.1:8441" help:"The machine API's address; port 0 takes a free one."`
	Sample bool   `help:"Invite a sample user and print their activation link."`
	logFlags
}

func (c demoCmd) Run(r *run) error {
	c.apply(r, config.Default().Log)
	return demo.Run(r.ctx, demo.Options{Dir: c.Dir, Web: c.Web, API: c.API, Sample: c.Sample}, os.Stdout, r.log)
}
