// Command rodsgate-pam is rodsgate's part on an iRODS server: it carries logins
// to the broker, and the broker's revocations and invitations to iRODS.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"

	"github.com/alecthomas/kong"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/internal/cli"
	"github.com/rodsgate/rodsgate/pamhelper/internal/doctor"
	"github.com/rodsgate/rodsgate/pamhelper/internal/settings"
)

// The exit statuses besides 0.
const (
	exitRefused = 1
	exitFailed  = 2
)

var errRefused = errors.New("refused")

type commands struct {
	Config  string           `help:"The settings file." default:"${config}" placeholder:"FILE"`
	Version kong.VersionFlag `help:"Print the version."`

	Setup    setupCmd    `cmd:"" help:"Connect this iRODS server to a broker. It shows each change first, and can undo it."`
	Login    loginCmd    `cmd:"" help:"Log in from this terminal, to try the installation."`
	Doctor   doctorCmd   `cmd:"" help:"Check the installation, and say how to mend each fault."`
	Serve    serveCmd    `cmd:"" help:"Stay running, and hold the logins of stacks that name the socket."`
	Sync     syncCmd     `cmd:"" help:"End revoked logins, and make users and group members. Run it as the iRODS service user."`
	Cleanup  cleanupCmd  `cmd:"" help:"Report the zone's members whom iRODS no longer knows."`
	Exec     execCmd     `cmd:"" default:"1" help:"Check one password. For pam_exec with expose_authtok."`
	Internal internalCmd `cmd:"" help:"Succeed if PAM_USER is no external name. For pam_exec."`
	cli.Commands
}

func main() {
	runtime.GOMAXPROCS(1) // a login runs nothing in parallel, and waking threads takes time
	var err error
	// The module's call is on the path of every login, so it skips the parser.
	if len(os.Args) > 1 && os.Args[1] == "relay" {
		err = serveModule(os.Args[2:])
	} else {
		var grammar commands
		err = cli.Parse(program.Parser(&grammar, kong.Vars{"config": settings.DefaultFile}), os.Args[1:]).Run(&grammar)
	}
	switch {
	case errors.Is(err, errRefused):
		os.Exit(exitRefused)
	case err != nil:
		fmt.Fprintln(os.Stderr, "rodsgate-pam:", err)
		os.Exit(exitFailed)
	}
}

// connect reads the files, and then gives up whatever it took to read them.
func connect(configFile string) (settings.Settings, *api.Client, error) {
	s, err := settings.Load(configFile)
	if err := errors.Join(err, settings.DropPrivileges()); err != nil {
		return s, nil, err
	}
	client, err := api.NewClient(s.Options)
	return s, client, err
}

type doctorCmd struct {
	Stack  string `default:"/etc/pam.d/irods" help:"The PAM stack to check."`
	Prefix string `name:"irods-prefix" placeholder:"FOLDER" help:"Where iRODS is installed, if not from its packages."`
	JSON   bool   `help:"Print the findings as JSON."`
}

func (c doctorCmd) Run(global *commands) error {
	os.Clearenv() // as in a login
	// Another settings file may be for a trial, which has nothing to do with this machine's iRODS.
	if c.Prefix == "" && global.Config == settings.DefaultFile {
		c.Prefix = "/"
	}
	return doctor.Examine(context.Background(), global.Config, c.Stack, c.Prefix).Print(os.Stdout, c.JSON)
}
