package login

import (
	"context"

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
