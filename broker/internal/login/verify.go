package login

import (
	"context"
	"errors"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/proof/password"
	"github.com/rodsgate/rodsgate/broker/internal/proof/throttle"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

// judgement is what a hash or an authority says of a password.
type judgement struct {
	verdict  throttle.Verdict
	identity *authority.Identity // whom an authority has vouched for
	denial   Reason              // why an authority has refused, if it says
}

// verify counts a guess at the password, and has it judged by its hash or its authority.
func (s *Service) verify(ctx context.Context, c claim, turn *password.Turn, candidate string) (proof, *stop) {
	guess := throttle.Guess{Target: c.target(), Kind: throttle.Password, Answer: candidate}
	if c.upstream == nil {
		guess.KnownRight = s.Hasher.Remembers(c.account.PasswordHash, candidate)
	}
	outcome, err := s.Guesses.Take(ctx, guess)
	if err != nil {
		return proof{}, c.outage(err)
	}
	if outcome.Paused() {
		return proof{}, c.refusePaused(turn, candidate)
	}
	if !outcome.AwaitsVerdict() {
		return s.follow(ctx, c, judgement{verdict: outcome.Verdict}, outcome.Repeat)
	}
	judged, judgeErr := s.judge(ctx, c, turn, candidate)
	outcome, settleErr := s.Guesses.Settle(ctx, outcome, judged.verdict)
	if err := errors.Join(judgeErr, settleErr); err != nil {
		return proof{}, c.outage(err)
	}
	return s.follow(ctx, c, judged, outcome.Repeat)
}

// refusePaused does the work of a wrong password, as a quick refusal would show the back-off, and so the account.
func (c claim) refusePaused(turn *password.Turn, candidate string) *stop {
	if c.upstream != nil {
		return c.refuse(PasswordPaused)
	}
	if err := turn.Feign(c.account.PasswordHash, candidate); err != nil {
		return c.outage(err)
	}
	return c.refuse(PasswordPaused)
}

// follow turns the judgement of a password into a proof or a refusal.
func (s *Service) follow(ctx context.Context, c claim, judged judgement, repeat bool) (proof, *stop) {
	if judged.verdict != throttle.Right {
		st := &stop{claim: c, cause: WrongPassword, repeat: repeat}
		if judged.denial != "" {
			st.cause = judged.denial
		}
		return proof{}, st
	}
	if c.upstream == nil {
		return s.confirm(ctx, proof{claim: c, means: means{by: byPassword}})
	}
	return s.confirm(ctx, proof{claim: c, means: means{by: byAuthority}, identity: judged.identity})
}

func (s *Service) judge(ctx context.Context, c claim, turn *password.Turn, candidate string) (judgement, error) {
	if c.upstream != nil {
		return askAuthority(ctx, c, candidate)
	}
	verdict, err := s.judgeHash(ctx, c.account, turn, candidate)
	return judgement{verdict: verdict}, err
}

func askAuthority(ctx context.Context, c claim, candidate string) (judgement, error) {
	identity, err := c.upstream.Verify(ctx, authority.Proof{Name: c.Name, Secret: candidate})
	if denial, denied := errors.AsType[authority.Denial](err); denied {
		// Not Refused: asking again adds to no lock-out, and shows at once when the reason is gone.
		return judgement{verdict: throttle.Wrong, denial: denials[denial]}, nil
	}
	if errors.Is(err, authority.ErrUnanswered) {
		return judgement{verdict: throttle.Wrong}, err
	}
	if err != nil {
		return judgement{verdict: throttle.Unjudged}, err
	}
	if identity == nil {
		return judgement{verdict: throttle.Refused}, nil
	}
	return judgement{verdict: throttle.Right, identity: identity}, nil
}

func (s *Service) judgeHash(ctx context.Context, a *account.Account, turn *password.Turn, candidate string) (throttle.Verdict, error) {
	right, err := turn.Verify(a.PasswordHash, candidate)
	if err != nil {
		return throttle.Unjudged, err
	}
	if !right {
		return throttle.Wrong, nil
	}
	better := turn.Upgrade(a.PasswordHash, candidate)
	if better == "" {
		return throttle.Right, nil
	}
	return throttle.Right, account.UpgradeHash(ctx, s.DB, a.ID, a.PasswordHash, better)
}
