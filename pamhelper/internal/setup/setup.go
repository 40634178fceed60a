// Package setup connects the iRODS server of this machine to a broker. It first
// works out a plan, which changes nothing. It shows that, keeps a backup, and
// carries it out whole or not at all.
package setup

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/rodsgate/rodsgate/pamhelper/internal/server"
)

// Options are what the operator has said beforehand. Setup asks for what it still needs.
type Options struct {
	ConfigFile, StackFile string
	Prefix                string // of iRODS's files

	Brokers            []string
	SecretFile, CAFile string
	CertFile, KeyFile  string // for iRODS

	Yes    bool // do not ask before changing
	DryRun bool
}

// ErrDeclined means that the operator has said no.
var ErrDeclined = errors.New("nothing was changed")

// session is one run.
type session struct {
	Options
	*Terminal
	irods *server.Server
	units systemd
}

func begin(o Options, t *Terminal) (*session, error) {
	if o.Prefix == "/" && os.Geteuid() != 0 {
		return nil, errors.New("setup changes files in /etc; run it with sudo")
	}
	irods, err := server.Find(o.Prefix)
	if errors.Is(err, server.ErrAbsent) {
		return nil, fmt.Errorf("%w; run setup on the zone's catalog provider", err)
	}
	if err != nil {
		return nil, err
	}
	return &session{Options: o, Terminal: t, irods: irods, units: findSystemd()}, nil
}

// Run sets up. It returns what it has left for the operator to do.
func Run(ctx context.Context, o Options, t *Terminal) (left []string, err error) {
	s, err := begin(o, t)
	if err != nil {
		return nil, err
	}
	unlock, err := lock(o.ConfigFile)
	if err != nil {
		return nil, err
	}
	defer unlock()

	p, err := s.makePlan(ctx)
	if err != nil {
		return nil, fmt.Errorf("%w\nNothing was changed", err)
	}
	if p.empty() {
		s.say("\nNothing to change.")
		return p.left, nil
	}
	s.show(p)
	if s.DryRun {
		s.say("\nThis was a dry run. Nothing was changed.")
		return p.left, nil
	}
	if err := s.confirm(); err != nil {
		return nil, err
	}
	return p.left, s.apply(ctx, p)
}

func (s *session) makePlan(ctx context.Context) (*plan, error) {
	s.say("This is iRODS %s, in the zone %s.", s.irods.Version, s.irods.Zone)
	if err := s.irods.Check(ctx); err != nil {
		return nil, fmt.Errorf("iRODS must run and work before setup changes it: %w", err)
	}
	b, err := s.reachBroker(ctx)
	if err != nil {
		return nil, err
	}
	p := &plan{}
	if err := s.planSettings(p, b); err != nil {
		return nil, err
	}
	if err := s.planTLS(ctx, p); err != nil {
		return nil, err
	}
	if s.irods.Provider {
		if err := s.planStack(ctx, p, b); err != nil {
			return nil, err
		}
	}
	s.planUnits(ctx, p)
	return p, nil
}

func (s *session) confirm() error {
	if s.Yes {
		return nil
	}
	answer, err := s.ask("\nMake these changes? [y/N]", "--yes")
	if err != nil {
		return fmt.Errorf("%w\nNothing was changed", err)
	}
	if !isYes(answer) {
		return ErrDeclined
	}
	return nil
}
