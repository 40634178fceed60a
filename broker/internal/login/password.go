package login

import (
	"context"
	"errors"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/proof/password"
	"github.com/rodsgate/rodsgate/broker/internal/proof/throttle"
	"github.com/rodsgate/rodsgate/broker/internal/proof/totp"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

// byPassword takes a password, perhaps with a code appended, for one hash or one bind.
// The end of the answer is taken for a code only if it is one of the account's.
// Otherwise the whole answer is the password, which may end in digits.
func (s *Service) byPassword(ctx context.Context, c claim) (proof, *stop) {
	turn, st := s.takeTurn(c)
	if st != nil {
		return proof{}, st
	}
	defer turn.Leave()
	front, code, endsLikeCode := totp.Split(c.answer)
	if !endsLikeCode || c.account == nil || !c.account.Enrolled {
		return s.verify(ctx, c, turn, c.answer)
	}

	guess, err := s.guessCode(ctx, c, c.answer, code)
	if err != nil {
		return proof{}, c.outage(err)
	}
	candidate := c.answer
	if guess.match != nil {
		candidate = front
	}
	p, st := s.verify(ctx, c, turn, candidate)
	// A code that was compared stays counted unless both halves were right: which
	// way the answer was split shows in what happens next.
	tail, err := s.settleCode(ctx, guess, st)
	if err != nil {
		return proof{}, c.outage(err)
	}
	if st == nil {
		p.appended = guess.match
		p.tail = tail.Receipt
		return p, nil
	}
	if st.cause == WrongPassword && guess.match == nil {
		st.cause = WrongPasswordOrCode
		if guess.Paused() {
			st.cause = CodePaused
		}
	}
	return proof{}, st
}

// takeTurn queues for the hasher before anything is counted, and refuses an
// account that no password opens here. Authorities need no turn, so one that
// hangs holds up no local login.
func (s *Service) takeTurn(c claim) (password.Turn, *stop) {
	reason := c.screenAccount()
	if c.upstream != nil {
		return password.Turn{}, c.refuse(reason)
	}
	if reason == "" && c.account.PasswordHash == "" {
		reason = NoLocalPassword
	}
	turn, err := s.Hasher.Enter()
	if err != nil {
		return password.Turn{}, c.outage(err)
	}
	if reason != "" {
		turn.Hash(c.answer) // what a wrong password would have cost
		turn.Leave()
		return password.Turn{}, c.refuse(reason)
	}
	return turn, nil
}

// judgement is what a hash or an authority says of a password.
type judgement struct {
	verdict  throttle.Verdict
	identity *authority.Identity // whom an authority has vouched for
	denial   Reason              // why an authority has refused, if it says
}

// verify counts a guess at the password, and has it judged by its hash or its authority.
func (s *Service) verify(ctx context.Context, c claim, turn password.Turn, candidate string) (proof, *stop) {
	local := c.upstream == nil
	guess := throttle.Guess{Target: c.target(), Kind: throttle.Password, Answer: candidate}
	if local {
		guess.KnownRight = s.Hasher.Remembers(c.account.PasswordHash, candidate)
	}
	outcome, err := s.Guesses.Take(ctx, guess)
	if err != nil {
		return proof{}, c.outage(err)
	}
	if outcome.Paused() {
		if local {
			turn.Hash(candidate) // a quick refusal would show the back-off, and so the account
		}
		return proof{}, c.refuse(PasswordPaused)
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

func (s *Service) judge(ctx context.Context, c claim, turn password.Turn, candidate string) (judgement, error) {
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

func (s *Service) judgeHash(ctx context.Context, a *account.Account, turn password.Turn, candidate string) (throttle.Verdict, error) {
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
