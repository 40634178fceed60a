// Command rodsgate is the authentication broker for iRODS, and the tool that administers it.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"os/signal"
	"os/user"
	"syscall"
	"time"

	"github.com/alecthomas/kong"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/base/progress"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/service"
	"github.com/rodsgate/rodsgate/internal/cli"
)

type commands struct {
	Config  string           `help:"The settings file." default:"/etc/rodsgate/rodsgate.toml" placeholder:"FILE"`
	JSON    bool             `help:"Print JSON. That of a command that changes something has the key \"changed\"."`
	Version kong.VersionFlag `help:"Print the version."`

	Serve     serveCmd     `cmd:"" help:"Run the broker."`
	Demo      demoCmd      `cmd:"" help:"Run a broker on loopback, with generated settings."`
	Doctor    doctorCmd    `cmd:"" help:"Check the installation, and say how to mend each fault."`
	Zone      zoneCmd      `cmd:"" help:"Zones, their policies and their secrets."`
	User      userCmd      `cmd:"" help:"Accounts and memberships."`
	Access    accessCmd    `cmd:"" help:"Who has access, or had it on a day, and who allowed it."`
	Project   projectCmd   `cmd:"" help:"Projects, whose managers look after their own people."`
	History   historyCmd   `cmd:"" help:"Search the history of logins and changes."`
	Terms     termsCmd     `cmd:"" help:"Terms that users must accept."`
	Import    importCmd    `cmd:"" help:"Bring in many accounts at once."`
	Sync      syncCmd      `cmd:"" help:"Synchronise accounts with an LDAP directory."`
	Authority authorityCmd `cmd:"" help:"Upstream services that vouch for users."`
	Key       keyCmd       `cmd:"" help:"The encryption key."`
	Mail      mailCmd      `cmd:"" help:"The mail queue."`
	Backup    backupCmd    `cmd:"" help:"Write the database to a file."`
	Restore   restoreCmd   `cmd:"" help:"Fill an empty database from a backup."`
	cli.Commands
}

func main() {
	var grammar commands
	parsed := cli.Parse(program.Parser(&grammar, kong.PostBuild(describeActions)), os.Args[1:])
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	r := &run{configFile: grammar.Config, printer: printer{json: grammar.JSON}, log: config.Default().Log.Logger(os.Stderr)}
	r.ctx = progress.With(ctx, r.report)
	err := errors.Join(parsed.Run(r), r.close())
	stop()
	if err != nil {
		r.fail(err)
		os.Exit(1)
	}
}

// run is what every command is given.
type run struct {
	printer
	ctx        context.Context
	configFile string
	log        *slog.Logger
	logsJSON   bool // so that nothing else may go to standard error
	service    *service.Service
}

func (r *run) report(doing string) {
	if r.logsJSON {
		r.log.Info(doing)
		return
	}
	fmt.Fprintf(os.Stderr, "rodsgate: %s…\n", printable(doing))
}

func (r *run) fail(err error) {
	if r.logsJSON {
		r.log.Error("the broker has stopped", "error", err)
		return
	}
	fmt.Fprintln(os.Stderr, "rodsgate:", err)
}

// slow says what the command is doing, if that takes a while. Defer its result.
func (r *run) slow(doing string) (done func()) { return progress.Step(r.ctx, doing) }

// with opens the installation for a command. Whoever can do that holds the
// database, and so administers the whole site.
func (r *run) with(work func(*service.Service, admin.Caller) error) error {
	c, err := r.settings()
	if err != nil {
		return err
	}
	if err := r.open(c); err != nil {
		return err
	}
	name := os.Getenv("SUDO_USER")
	if u, err := user.Current(); name == "" && err == nil {
		name = u.Username
	}
	return work(r.service, admin.Caller{Actor: audit.Actor{Name: cmp.Or(name, "operator"), Door: audit.CommandLine}, Site: true})
}

func (r *run) open(c config.Config) (err error) {
	r.service, err = service.Open(r.ctx, c, r.log, time.Now)
	return err
}

func (r *run) settings() (config.Config, error) {
	c, err := config.Load(r.configFile)
	if errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("%w; name the settings file with --config", err)
	}
	return c, err
}

func (r *run) close() error {
	if r.service == nil {
		return nil
	}
	return r.service.Close()
}
