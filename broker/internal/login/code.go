package login

import (
	"context"
	"errors"

	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/credential"
	"github.com/rodsgate/rodsgate/broker/internal/proof/throttle"
	"github.com/rodsgate/rodsgate/broker/internal/proof/totp"
)

// byCode takes a one-time code or a recovery code that was given at a prompt of its own.
func (s *Service) byCode(ctx context.Context, p proof) (complete, *stop) {
	code, wellFormed := totp.Parse(p.answer)
	if !wellFormed { // as when pam_password repeats the password; that is no guess
		return complete{}, p.refuse(CodeOwed)
	}
	guess, err := s.guessCode(ctx, p.claim, string(code), code)
	if err != nil {
		return complete{}, p.outage(err)
	}
	if guess.Paused() {
		return complete{}, p.refuse(CodePaused)
	}
	done, st := complete{}, p.refuse(WrongCode)
	if guess.match != nil {
		done, st = s.spend(ctx, p, *guess.match)
	}
	if _, err := s.settleCode(ctx, guess, st); err != nil {
		return complete{}, p.outage(err)
	}
	if st != nil {
		return complete{}, st
	}
	return s.rememberDevice(ctx, done)
}

// codeGuess is a guess at a code that has been held against the limits.
type codeGuess struct {
	throttle.Outcome
	match *match // nil if the code is none of the account's, or the limits kept it from being compared
}

// guessCode counts a guess at a code and, if the limits allow, compares it. settleCode must follow.
func (s *Service) guessCode(ctx context.Context, c claim, answer string, code totp.Code) (codeGuess, error) {
	liveIn, err := s.Reconnects.Live(ctx, c.account, c.Zones, code, s.Now())
	if err != nil {
		return codeGuess{}, err
	}
	guess := throttle.Guess{Target: c.target(), Kind: throttle.Code, Answer: answer, KnownRight: len(liveIn) > 0}
	outcome, err := s.Guesses.Take(ctx, guess)
	if err != nil {
		return codeGuess{}, err
	}
	if outcome.Verdict == throttle.Right {
		return codeGuess{Outcome: outcome, match: &match{liveIn: liveIn}}, nil
	}
	if !outcome.AwaitsVerdict() {
		return codeGuess{Outcome: outcome}, nil
	}
	present, err := s.Codes.Recognise(ctx, s.DB, c.account.ID, code, s.Now())
	if err != nil {
		_, settleErr := s.Guesses.Settle(ctx, outcome, throttle.Unjudged)
		return codeGuess{}, errors.Join(err, settleErr)
	}
	if present == nil {
		return codeGuess{Outcome: outcome}, nil
	}
	return codeGuess{Outcome: outcome, match: &match{present: present}}, nil
}

// settleCode gives a guess its verdict. It was right if it matched, and nothing has stopped the login since.
func (s *Service) settleCode(ctx context.Context, guess codeGuess, since *stop) (throttle.Outcome, error) {
	if !guess.AwaitsVerdict() {
		return guess.Outcome, nil
	}
	if since != nil && since.err != nil {
		_, err := s.Guesses.Settle(ctx, guess.Outcome, throttle.Unjudged)
		return throttle.Outcome{}, errors.Join(since.err, err)
	}
	right := guess.match != nil && since == nil
	return s.Guesses.Settle(ctx, guess.Outcome, throttle.Judged(right))
}

// spend uses a code up. Of several logins with the same code, one gets it. A
// code that is repeated opens only the zones in which it is live.
func (s *Service) spend(ctx context.Context, p proof, m match) (complete, *stop) {
	if m.present == nil {
		p.Zones = m.liveIn
		return complete{proof: p, second: "repeated code"}, nil
	}
	fresh, err := s.markSpent(ctx, p, *m.present)
	if err != nil {
		return complete{}, p.outage(err)
	}
	if !fresh {
		return complete{}, p.refuse(CodeSpent)
	}
	done := complete{proof: p, second: "code", spent: m.present.Code}
	if done.spent.IsRecovery() {
		done.second = "recovery code"
	}
	return done, nil
}

func (s *Service) markSpent(ctx context.Context, p proof, m totp.Match) (fresh bool, err error) {
	if m.Code.IsRecovery() {
		return credential.SpendRecoveryCode(ctx, s.Changes, p.owner(), p.account, m)
	}
	return totp.Spend(ctx, s.DB, p.account.ID, m)
}
