// Package login runs one PAM login against the broker, either in a process of its own
// or in the resident helper.
package login

import (
	"context"
	"fmt"
	"io"
	"log/syslog"
	"strings"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/pamhelper/internal/conversation"
	"github.com/rodsgate/rodsgate/pamhelper/internal/relay"
)

// maxPassword is well beyond what pam_exec passes on.
const maxPassword = 4096

// Broker is what logins ask of the broker.
type Broker interface {
	conversation.Broker
	Standing(context.Context, api.StandingRequest) (api.Standing, error)
}

// Route is the broker and the zone that logins go to.
type Route struct {
	Broker Broker
	Zone   string
	// Fault, if set, is why there is no broker. Each login then ends as an outage.
	Fault error
}

// Converse relays prompts between the broker and the PAM module, and then sends the verdict.
func (r Route) Converse(ctx context.Context, session *relay.Session) error {
	reply, err := api.LoginReply{}, r.Fault
	if err == nil {
		reply, err = session.Converse(ctx, r.Broker, r.Zone)
	}
	r.log(session.User, reply, err)
	return session.Conclude(reply, err)
}

// Standing serves the module's option "standing": it asks whether anything bars the
// user from the zone, and never accepts a login. The user is not authenticated, so is
// told nothing.
func (r Route) Standing(ctx context.Context, session *relay.Session) error {
	standing, err := api.Standing{}, r.Fault
	if err == nil {
		standing, err = r.Broker.Standing(ctx, api.StandingRequest{User: session.User, Zone: r.Zone})
	}
	if err == nil && standing.Clear {
		return session.Pass()
	}
	refusal := api.LoginReply{Result: api.Refused, Reason: "standing"}
	r.log(session.User, refusal, err)
	return session.Verdict(refusal, err)
}

// Check tries the one password that pam_exec passes on. An error is an outage.
func (r Route) Check(ctx context.Context, user string, password io.Reader) (reply api.LoginReply, err error) {
	defer func() { r.log(user, reply, err) }()
	if r.Fault != nil {
		return reply, r.Fault
	}
	raw, err := io.ReadAll(io.LimitReader(password, maxPassword))
	if err != nil {
		return reply, err
	}
	// pam_exec before 1.4.0 ends the password with a NUL.
	answer := strings.TrimRight(api.Text(raw), "\x00\r\n")
	return conversation.Run(ctx, r.Broker, api.LoginRequest{User: user, Zone: r.Zone, Answer: &answer}, nil)
}

// log writes one line to syslog. A failure to log does not fail the login.
func (r Route) log(user string, reply api.LoginReply, outage error) {
	priority, outcome := syslog.LOG_INFO, reply.Result
	if outage != nil {
		priority, outcome = syslog.LOG_ERR, fmt.Sprintf("unavailable error=%q", outage)
	} else if reply.Result != api.Accepted {
		priority, outcome = syslog.LOG_NOTICE, fmt.Sprintf("refused reason=%q", reply.Reason)
	}
	if log, err := syslog.New(syslog.LOG_AUTHPRIV|priority, "rodsgate-pam"); err == nil {
		_, _ = fmt.Fprintf(log, "user=%.80q zone=%q result=%s", user, r.Zone, outcome)
		_ = log.Close()
	}
}
