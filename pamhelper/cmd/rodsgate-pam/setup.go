package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/rodsgate/rodsgate/pamhelper/internal/setup"
)

type setupCmd struct {
	Broker     []string `placeholder:"HOST" help:"The broker, with its port if that is not 8443. Repeat it for several."`
	SecretFile string   `type:"path" placeholder:"FILE" help:"A file with the zone's secret."`
	CAFile     string   `type:"path" placeholder:"FILE" help:"The CA of the broker's certificate, if this machine does not trust that."`
	CertFile   string   `type:"path" and:"tls" placeholder:"FILE" help:"iRODS's certificate with its chain, to turn TLS on or renew it."`
	KeyFile    string   `type:"path" and:"tls" placeholder:"FILE" help:"Its key."`

	Yes    bool `short:"y" help:"Make the changes without asking."`
	DryRun bool `help:"Only show the changes."`
	Undo   bool `help:"Take back the last run."`
	Force  bool `help:"With --undo: go on even if a file has been edited since, and keep a copy of it."`

	Stack  string `type:"path" default:"/etc/pam.d/irods" placeholder:"FILE" help:"The PAM stack of iRODS."`
	Prefix string `name:"irods-prefix" default:"/" placeholder:"FOLDER" help:"Where iRODS is installed, if not from its packages."`
}

func (c setupCmd) Run(global *commands) error {
	configFile, err := filepath.Abs(global.Config)
	if err != nil {
		return err
	}
	options := setup.Options{
		ConfigFile: configFile, StackFile: c.Stack, Prefix: c.Prefix,
		Brokers: c.Broker, SecretFile: c.SecretFile, CAFile: c.CAFile, CertFile: c.CertFile, KeyFile: c.KeyFile,
		Yes: c.Yes, DryRun: c.DryRun,
	}
	terminal := setup.NewTerminal(os.Stdin, os.Stdout)
	if c.Undo {
		return setup.Undo(context.Background(), options, c.Force, terminal)
	}
	left, err := setup.Run(context.Background(), options, terminal)
	if err != nil {
		return err
	}
	if !c.DryRun {
		fmt.Println("\nThe doctor says:")
		err = doctorCmd{Stack: c.Stack, Prefix: c.Prefix}.Run(global)
	}
	for _, task := range left {
		fmt.Println("\nLeft for you:", strings.TrimSpace(task))
	}
	return err
}
