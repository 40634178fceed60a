package login

import (
	"context"
	"errors"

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
	// A password that ends like a code stays counted as a guess at one until
	// here, or asking again and again would show when the two coincide.
	err := errors.Join(s.Guesses.Forgive(ctx, p.tail), s.Reconnects.Add(ctx, p.account, p.open, p.spent, s.Now()),
		account.NoteLogin(ctx, s.DB, p.account, zone.Names(p.open), p.Name, s.Now()))
	if err == nil && p.token != nil {
		err = token.NoteUse(ctx, s.DB, p.token, s.Now())
	}
	save := p.toSave()
	if err == nil && p.savesSignIns() && p.usedBrowser() {
		save[p.savedPointer()], err = credential.SaveSignIn(ctx, s.Changes, p.owner(), p.account, p.Zones[0])
	}
	if err == nil {
		err = s.recordLogin(ctx, p.claim, p.method(), p.open)
	}
	if err != nil {
		return Result{}, p.outage(err)
	}
	return Result{Account: p.account, Zones: zone.Names(p.open), Save: save}, nil
}
