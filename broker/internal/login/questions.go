package login

import (
	"context"

	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

// The questions here are no logins, and go through a part of the same chain.

// Confirm checks the password of a user who is signed in and about to change
// it. It counts like any guess, and asks for no code.
func (s *Service) Confirm(ctx context.Context, a Attempt) (Result, error) {
	return s.conduct(ctx, a, func(ctx context.Context, a Attempt) (Result, *stop) {
		c, st := s.screen(ctx, a)
		if st != nil {
			return Result{}, st
		}
		turn, leave, st := s.takeTurn(c)
		if st != nil {
			return Result{}, st
		}
		defer leave()
		if _, st := s.verify(ctx, c, turn, c.answer); st != nil {
			return Result{}, st
		}
		return Result{Account: c.account}, c.outage(s.recordLogin(ctx, c, "password, to change it", nil))
	})
}

// Serves tells whether an account's authority is switched on and still its
// own. Sessions and admin tokens last only as long as that holds.
func (s *Service) Serves(a *account.Account) bool {
	c := claim{Attempt: Attempt{Name: a.Name}, upstream: s.Authorities.For(a.Name), account: a}
	return s.screenName(c) == "" && c.screenAccount() != OtherAuthority
}

// Awaiting returns the account whose first factor a state vouches for, or nil.
// It also tells whether that factor was the account's own password.
func (s *Service) Awaiting(ctx context.Context, a Attempt) (owner *account.Account, afterPassword bool) {
	if c, st := s.screen(ctx, a); st == nil && c.asked.Proved != nil {
		return c.account, c.asked.Proved.By == byPassword
	}
	return nil, false
}

// Introspect takes a token without a name through the login decision. It
// returns the result and, if it is known, the token.
func (s *Service) Introspect(ctx context.Context, a Attempt, value string) (Result, *token.Token, error) {
	var t *token.Token
	var err error
	if token.LooksLike(value) {
		t, err = s.Lookups.tokens.Do(ctx, value)
	}
	if err != nil {
		s.Count(a.Door, string(Unavailable))
		return Result{}, nil, err
	}
	if t == nil {
		s.Count(a.Door, string(WrongToken))
		return Result{}, nil, nil
	}
	a.Name, a.Answer, a.bearer = t.Owner, &value, t
	result, err := s.conduct(ctx, a, s.decide)
	return result, t, err
}
