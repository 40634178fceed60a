package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"syscall"

	"github.com/alecthomas/kong"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/pamhelper/internal/login"
	"github.com/rodsgate/rodsgate/pamhelper/internal/relay"
	"github.com/rodsgate/rodsgate/pamhelper/internal/resident"
	"github.com/rodsgate/rodsgate/pamhelper/internal/settings"
)

// serveModule is the other end of pam_rodsgate.so.
func serveModule(args []string) error {
	os.Clearenv()
	options, optionsErr := relay.ParseOptions(args)
	session, err := relay.Open(os.NewFile(3, "module"), options)
	if err != nil {
		return err
	}
	if options.AskPassword && optionsErr == nil {
		if err := settings.DropPrivileges(); err != nil {
			return err
		}
		return session.OnlyAsk()
	}
	s, client, err := connect(options.Config)
	route := login.Route{Broker: client, Zone: s.Zone, Fault: errors.Join(optionsErr, err)}
	if options.Standing {
		return route.Standing(context.Background(), session)
	}
	return route.Converse(context.Background(), session)
}

type execCmd struct{}

func (execCmd) Run(global *commands, parsed *kong.Context) error {
	user, stage := os.Getenv("PAM_USER"), os.Getenv("PAM_TYPE")
	// The environment is the caller's, and must choose no proxy or CA for us.
	os.Clearenv()
	otherStage := stage != "" && stage != "auth"
	if user == "" || otherStage {
		if len(parsed.Args) == 0 && stage == "" { // someone has typed the name alone. It still fails, as no password was checked
			_ = (&kong.Context{Kong: parsed.Kong}).PrintUsage(false)
			fmt.Println()
		}
		return errors.New("without a command, this program expects an auth line of pam_exec to call it; see --help")
	}
	s, client, err := connect(global.Config)
	reply, err := login.Route{Broker: client, Zone: s.Zone, Fault: err}.Check(context.Background(), user, os.Stdin)
	if err == nil && reply.Result != api.Accepted {
		return errRefused
	}
	return err
}

type serveCmd struct {
	Socket string `type:"path" placeholder:"FILE" help:"The socket to make. Without it, the one that systemd passes."`
}

func (c serveCmd) Run(global *commands) error {
	runtime.SetDefaultGOMAXPROCS()
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM, os.Interrupt)
	defer stop()
	l, err := resident.Listen(c.Socket)
	if err != nil {
		return err
	}
	os.Clearenv() // as in a helper of a login's own
	return resident.Serve(ctx, l, global.Config)
}

type internalCmd struct {
	Exact   bool     `help:"Read the domains as Yoda does: only one written as *.uni.example covers those below it."`
	Domains []string `arg:"" optional:"" help:"The internal domains. Each covers those below it."`
}

func (c internalCmd) Run() error {
	if !login.Internal(os.Getenv("PAM_USER"), c.Domains, c.Exact) {
		return errRefused
	}
	return nil
}
