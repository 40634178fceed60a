package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/syslog"
	"os"
	"strings"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/pamhelper/internal/conversation"
	"github.com/rodsgate/rodsgate/pamhelper/internal/relay"
	"github.com/rodsgate/rodsgate/pamhelper/internal/settings"
)

// maxPassword is well beyond what pam_exec passes on.
const maxPassword = 4096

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
	var reply api.LoginReply
	s, client, err := connect(options.Config)
	if err = errors.Join(optionsErr, err); err == nil {
		reply, err = session.Converse(context.Background(), client, s.Zone)
	}
	logOutcome(session.User, s.Zone, reply, err)
	return session.Conclude(reply, err)
}

type execCmd struct{}

func (execCmd) Run(cli *commands) error {
	user, stage := os.Getenv("PAM_USER"), os.Getenv("PAM_TYPE")
	// The environment is the caller's, and must choose no proxy or CA for us.
	os.Clearenv()
	if user == "" || stage != "" && stage != "auth" {
		return errors.New("without a command, this program expects an auth line of pam_exec to call it; see --help")
	}
	var reply api.LoginReply
	s, client, err := connect(cli.Config)
	if err == nil {
		reply, err = checkPassword(client, user, s.Zone)
	}
	logOutcome(user, s.Zone, reply, err)
	if err == nil && reply.Result != api.Accepted {
		return errRefused
	}
	return err
}

func checkPassword(broker conversation.Broker, user, zone string) (api.LoginReply, error) {
	raw, err := io.ReadAll(io.LimitReader(os.Stdin, maxPassword))
	if err != nil {
		return api.LoginReply{}, err
	}
	// pam_exec before 1.4.0 ends the password with a NUL.
	answer := strings.TrimRight(api.Text(raw), "\x00\r\n")
	return conversation.Run(context.Background(), broker, api.LoginRequest{User: user, Zone: zone, Answer: &answer}, nil)
}

type internalCmd struct {
	Domains []string `arg:"" optional:"" help:"The internal domains. Each covers those below it."`
}

func (c internalCmd) Run() error {
	user := strings.ToLower(os.Getenv("PAM_USER"))
	if !strings.Contains(user, "@") {
		return nil
	}
	for _, domain := range c.Domains {
		if domain = strings.ToLower(domain); strings.HasSuffix(user, "@"+domain) || strings.HasSuffix(user, "."+domain) {
			return nil
		}
	}
	return errRefused
}

// logOutcome writes one line to syslog. A login does not fail for want of a log.
func logOutcome(user, zone string, reply api.LoginReply, outage error) {
	priority, outcome := syslog.LOG_INFO, reply.Result
	if outage != nil {
		priority, outcome = syslog.LOG_ERR, fmt.Sprintf("unavailable error=%q", outage)
	} else if reply.Result != api.Accepted {
		priority, outcome = syslog.LOG_NOTICE, fmt.Sprintf("refused reason=%q", reply.Reason)
	}
	if log, err := syslog.New(syslog.LOG_AUTHPRIV|priority, "rodsgate-pam"); err == nil {
		_, _ = fmt.Fprintf(log, "user=%.80q zone=%q result=%s", user, zone, outcome)
		_ = log.Close()
	}
}
