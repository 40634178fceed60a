package login

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// admit brings the account into line with its authority, and applies the zones' admission policies.
func (s *Service) admit(ctx context.Context, p proof) (_ proof, err error) {
	joining := slices.DeleteFunc(slices.Clone(p.Zones), func(z zone.Zone) bool { return !p.joins(z) })
	if a := p.account; a != nil && a.ActivatedAt != nil && len(joining) == 0 && !p.identity.Refresh(new(*a), s.Now()) {
		return p, nil
	}
	err = s.Changes.Do(ctx, p.owner(), p.Name, func(c *change.Change) error {
		// A twin of this login may have made the account. Any other change voids the proof.
		if stampOf(c.Account) != stampOf(p.account) && (p.account != nil || c.Account.Generation != 0) {
			return errors.New("the account changed during the login")
		}
		err := membership.Vouch(ctx, c, p.upstream.Name, *p.identity)
		for _, z := range joining {
			err = cmp.Or(err, membership.Admit(ctx, c, z))
		}
		p.account = c.Account
		return err
	})
	if err == nil {
		p.owed, err = s.owedBy(ctx, p.claim)
	}
	return p, err
}

// accept is the only way in.
func (s *Service) accept(ctx context.Context, p pass) (Result, *stop) {
	// A password that ends like a code stays counted as a guess at one until
	// here, or asking again and again would show when the two coincide.
	err := errors.Join(s.Guesses.Forgive(ctx, p.tail), s.Reconnects.Add(ctx, p.account, p.open, p.spent, s.Now()),
		account.NoteLogin(ctx, s.DB, p.account, zone.Names(p.open), p.Name, s.Now()))
	if err == nil && p.token != nil {
		err = token.NoteUse(ctx, s.DB, p.token, s.Now())
	}
	if err == nil {
		err = s.recordLogin(ctx, p.claim, p.method(), p.open)
	}
	if err != nil {
		return Result{}, p.outage(err)
	}
	return Result{Account: p.account, Save: p.toSave()}, nil
}
