package login

import (
	"context"

	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/credential"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// accept is the only way in.
func (s *Service) accept(ctx context.Context, p pass) (Result, *stop) {
	if p.by == byLink { // the history has it as the activation, and lists still show "never logged in"
		return Result{Account: p.account}, nil
	}
	if err := s.noteLogin(ctx, p); err != nil {
		return Result{}, p.outage(err)
	}
	save := p.toSave()
	if p.savesSignIns() && p.usedBrowser() {
		saved, err := credential.SaveSignIn(ctx, s.Changes, p.owner(), p.account, p.Zones[0])
		if err != nil {
			return Result{}, p.outage(err)
		}
		save[p.savedPointer()] = saved
	}
	if err := s.recordLogin(ctx, p.claim, p.method(), p.open); err != nil {
		return Result{}, p.outage(err)
	}
	return Result{Account: p.account, Zones: zone.Names(p.open), Save: save}, nil
}

func (s *Service) noteLogin(ctx context.Context, p pass) error {
	// A password that ends like a code stays counted as a guess at one until
	// here, or asking again and again would show when the two coincide.
	if err := s.Guesses.Forgive(ctx, p.tail); err != nil {
		return err
	}
	if err := s.Reconnects.Add(ctx, p.account, p.open, p.spent, s.Now()); err != nil {
		return err
	}
	if err := account.NoteLogin(ctx, s.DB, p.account, zone.Names(p.open), p.Name, s.Now()); err != nil {
		return err
	}
	if p.token == nil {
		return nil
	}
	return token.NoteUse(ctx, s.DB, p.token, s.Now())
}
