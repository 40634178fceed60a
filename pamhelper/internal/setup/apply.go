package setup

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/rodsgate/rodsgate/pamhelper/internal/server"
)

var errInterrupted = errors.New("interrupted")

// apply carries out a plan. After a failure or an interrupt, it puts everything back.
func (s *session) apply(ctx context.Context, p *plan) error {
	// With SIGPIPE among them, output that nobody reads fails, and does not kill.
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	defer stop()
	saved, err := saveBackup(backupDir(s.ConfigFile), p)
	if err != nil {
		return fmt.Errorf("keeping a backup: %w\nNothing was changed", err)
	}
	failure := s.carryOut(ctx, p)
	if failure == nil {
		s.say("\nThe changes are made. The old files are in %s; `rodsgate-pam setup --undo` puts them back.", saved)
		return nil
	}
	if ctx.Err() != nil {
		failure = errInterrupted
	}
	s.say("\nThat failed. Putting everything back.")
	if err := s.putBack(context.WithoutCancel(ctx), p); err != nil {
		return fmt.Errorf("%w\nPutting things back failed too: %w\nThe old files are in %s; try `rodsgate-pam setup --undo`",
			failure, err, saved)
	}
	return errors.Join(fmt.Errorf("%w\nEverything is as it was before", failure), os.RemoveAll(saved))
}

func (s *session) carryOut(ctx context.Context, p *plan) error {
	if err := writeAll(ctx, p.changes); err != nil {
		return err
	}
	if p.reload {
		// Even an interrupt waits for the reload, since iRODS would miss a second one during it.
		if err := s.irods.Reload(context.WithoutCancel(ctx)); err != nil {
			return err
		}
	}
	if p.reload || p.certificate != nil {
		if err := s.verify(ctx, p); err != nil {
			return err
		}
	}
	if err := writeAll(ctx, p.stack); err != nil {
		return err
	}
	return s.units.enable(ctx, p.units)
}

func writeAll(ctx context.Context, changes []change) error {
	for _, c := range changes {
		if err := ctx.Err(); err != nil {
			return err
		}
		now, err := read(c.path)
		if err != nil {
			return err
		}
		if !now.equal(c.before) {
			return fmt.Errorf("%s has changed since setup showed it; run setup again", c.path)
		}
		if err := write(c.path, c.after); err != nil {
			return err
		}
	}
	return nil
}

func (s *session) verify(ctx context.Context, p *plan) error {
	if err := s.irods.Check(ctx); err != nil {
		return fmt.Errorf("with TLS on offer, iRODS's own commands fail; perhaps its account does not trust the certificate: %w", err)
	}
	if p.certificate == nil {
		return nil
	}
	shown, err := s.irods.Certificate(ctx)
	if err != nil {
		return fmt.Errorf("TLS does not work with the new settings: %w", err)
	}
	if !shown.Equal(p.certificate) {
		return errors.New("iRODS shows another certificate than the one in its settings")
	}
	return nil
}

// putBack reverses as much of a plan as was carried out. It goes on after a failure.
func (s *session) putBack(ctx context.Context, p *plan) error {
	failures := []error{s.units.disable(ctx, p.units)}
	for _, c := range slices.Backward(p.files()) {
		// Any other text is the old one, or someone else's.
		if now, err := read(c.path); err != nil {
			failures = append(failures, err)
		} else if sameText(now, c.after) && !now.equal(c.before) {
			failures = append(failures, write(c.path, c.before))
		}
	}
	if p.reload {
		if err := s.irods.Reload(ctx); !errors.Is(err, server.ErrStopped) {
			failures = append(failures, err)
		}
	}
	return errors.Join(failures...)
}

func sameText(a, b *content) bool { return digest(a) == digest(b) }
