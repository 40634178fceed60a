// Package resident runs the helper, rodsgate-pam, as a service on a Unix socket. That
// saves each login a process start and a TLS handshake, and remembers which broker
// answers.
//
// A caller sends the command line that it would otherwise run. The service takes the
// login only if it would do exactly what that command does, so a PAM stack behaves the
// same with the service and without it.
package resident

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/pamhelper/internal/login"
	"github.com/rodsgate/rodsgate/pamhelper/internal/relay"
	"github.com/rodsgate/rodsgate/pamhelper/internal/settings"
)

// drainTime is how long logins in progress get to finish at shutdown.
const drainTime = 10 * time.Second

type server struct {
	configFile string
	program    os.FileInfo

	mu      sync.Mutex
	options api.Options // those of client
	client  *api.Client
}

// Serve handles the logins that use configFile, until ctx ends.
func Serve(ctx context.Context, l *net.UnixListener, configFile string) error {
	program, err := os.Stat("/proc/self/exe")
	if err != nil {
		return err
	}
	s := &server{configFile: configFile, program: program}
	context.AfterFunc(ctx, func() { _ = l.Close() })
	var logins sync.WaitGroup
	for ctx.Err() == nil {
		conn, err := l.AcceptUnix()
		if err != nil { // out of descriptors, or closed; meanwhile callers start their own helper
			time.Sleep(10 * time.Millisecond)
			continue
		}
		logins.Go(func() {
			defer func() { _ = conn.Close() }()
			defer context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Now().Add(drainTime)) })()
			_ = s.serve(context.WithoutCancel(ctx), conn) // the caller logs these failures at its end of the socket
		})
	}
	logins.Wait()
	return nil
}

func (s *server) serve(ctx context.Context, conn *net.UnixConn) error {
	command, err := relay.ReadOffer(conn)
	if err != nil {
		return err
	}
	offer, objection := s.consider(conn, command)
	if err := errors.Join(objection, relay.AnswerOffer(conn, objection)); err != nil {
		return err
	}
	route, options := offer.route, offer.options
	ctx, abandon := context.WithCancel(ctx)
	defer abandon()
	go watch(ctx, conn, abandon)
	session, err := relay.Open(conn, options)
	switch {
	case err != nil:
		return err
	case offer.underExec:
		return session.Verdict(route.Check(ctx, session.User, conn))
	case options.AskPassword:
		return session.OnlyAsk()
	case options.Standing:
		return route.Standing(ctx, session)
	}
	return route.Converse(ctx, session)
}

// offer is a login that the service will take.
type offer struct {
	route     login.Route
	options   relay.Options
	underExec bool
}

// consider returns why the service does not take a caller's login, if it does not.
func (s *server) consider(conn *net.UnixConn, command []string) (offer, error) {
	options, underExec, err := s.understand(command)
	if err := errors.Join(checkPeer(conn), err); err != nil {
		return offer{}, err
	}
	route, err := s.route()
	return offer{route, options, underExec}, err
}

// watch cancels a login when PAM hangs up, so that a retry at another broker does not
// use up the one-time code. It probes by writing: EOF says nothing, as
// rodsgate-pam-exec shuts down its sending side after the password.
func watch(ctx context.Context, conn net.Conn, abandon func()) {
	for tick := time.Tick(250 * time.Millisecond); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
		if _, err := conn.Write(nil); err != nil {
			abandon()
		}
	}
}

// understand parses the caller's command line, and refuses one with another program or settings file.
func (s *server) understand(command []string) (o relay.Options, underExec bool, err error) {
	switch {
	case len(command) >= 2 && command[1] == "relay":
		o, err = relay.ParseOptions(command[2:])
	case len(command) == 4 && command[1] == "exec" && command[2] == "--config":
		o.Config, underExec = command[3], true
	case len(command) == 2 && command[1] == "exec":
		o.Config, underExec = settings.DefaultFile, true
	default:
		err = fmt.Errorf("it does not stand in for %q", command)
	}
	if err != nil {
		return o, false, err
	}
	if program, err := os.Stat(command[0]); err != nil || !os.SameFile(program, s.program) {
		return o, false, fmt.Errorf("it is not the program that is now at %s; restart it", command[0])
	}
	if !o.AskPassword && !s.serves(o.Config) {
		return o, false, fmt.Errorf("it serves %s, not %s", s.configFile, o.Config)
	}
	return o, underExec, nil
}

// serves tells whether a caller means the service's own settings.
func (s *server) serves(configFile string) bool {
	if !filepath.IsAbs(configFile) { // the caller has another working directory
		return false
	}
	// Paths inside the file are relative to its folder.
	sameFolder := settings.SameFile(filepath.Dir(configFile), filepath.Dir(s.configFile))
	return sameFolder && settings.SameFile(configFile, s.configFile)
}

// route reads the settings again, as a newly started helper would. It keeps the client
// and its connections while the settings for the broker stay the same.
func (s *server) route() (login.Route, error) {
	now, err := settings.Load(s.configFile)
	if err != nil {
		return login.Route{}, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if o := now.Options; !settings.SameBroker(o, s.options) {
		client, err := api.NewClient(o)
		if err != nil {
			return login.Route{}, err
		}
		s.options, s.client = o, client
	}
	return login.Route{Broker: s.client, Zone: now.Zone}, nil
}
