package login

import (
	"context"

	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// The questions here are no logins, and go through a part of the same chain.

// Standing tells whether a name may enter a zone now, for a PAM stack that has
// other modules judge the proof. It admits nobody, and so records refusals only.
func (s *Service) Standing(ctx context.Context, a Attempt) (clear bool, err error) {
	result, err := s.conduct(ctx, a, s.decideStanding)
	return len(result.Zones) > 0, err
}

// decideStanding names the zones that are open, and no account.
func (s *Service) decideStanding(ctx context.Context, a Attempt) (Result, *stop) {
	c, st := s.screen(ctx, a)
	if st != nil {
		return Result{}, st
	}
	if reason := c.screenAccount(); reason != "" && reason != NotActivated { // standing knows who needs no activation
		return Result{}, c.refuse(reason)
	}
	owed, err := s.owedBy(ctx, c)
	if err != nil {
		return Result{}, c.outage(err)
	}
	open, st := s.open(ctx, proof{claim: c, means: means{by: byAnything}, owed: owed})
	if st != nil {
		return Result{}, st
	}
	// Another module may now let this spelling in, and a revocation must then name it.
	if err := account.NoteSpelling(ctx, s.DB, c.account, zone.Names(open), c.Name); err != nil {
		return Result{}, c.outage(err)
	}
	return Result{Zones: zone.Names(open)}, nil
}

// Confirm checks the password of a user who is signed in and about to change
// it. It counts like any guess, and asks for no code.
func (s *Service) Confirm(ctx context.Context, a Attempt) (Result, error) {
	return s.conduct(ctx, a, s.decidePassword)
}

func (s *Service) decidePassword(ctx context.Context, a Attempt) (Result, *stop) {
	c, st := s.screen(ctx, a)
	if st != nil {
		return Result{}, st
	}
	if st := s.checkPresentPassword(ctx, c); st != nil {
		return Result{}, st
	}
	if err := s.recordLogin(ctx, c, "password, to change it", nil); err != nil {
		return Result{}, c.outage(err)
	}
	return Result{Account: c.account}, nil
}

// checkPresentPassword shares no hash and hides no account: its caller is signed in.
func (s *Service) checkPresentPassword(ctx context.Context, c claim) *stop {
	if reason := c.screenPassword(); reason != "" {
		return c.refuse(reason)
	}
	turn, err := s.Hasher.Enter(c.caller, c.Name)
	if err != nil {
		return c.outage(err)
	}
	defer turn.Leave()
	_, st := s.verify(ctx, c, turn, c.answer)
	return st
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
	c, st := s.screen(ctx, a)
	if st != nil || c.asked.Proved == nil {
		return nil, false
	}
	return c.account, c.asked.Proved.By == byPassword
}

// Introspect takes a token without a name through the login decision. It
// returns the result and, if it is known, the token.
func (s *Service) Introspect(ctx context.Context, a Attempt, value string) (Result, *token.Token, error) {
	if !token.LooksLike(value) {
		s.Count(a.Door, string(WrongToken))
		return Result{}, nil, nil
	}
	t, err := s.Lookups.tokens.Do(ctx, value)
	if err != nil {
		s.Count(a.Door, string(Unavailable))
		return Result{}, nil, err
	}
	if t == nil {
		s.Count(a.Door, string(WrongToken))
		return Result{}, nil, nil
	}
	a.Name = t.Owner
	a.Answer = &value
	a.bearer = t
	result, err := s.conduct(ctx, a, s.decide)
	return result, t, err
}
