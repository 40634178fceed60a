package login

import (
	"cmp"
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
func (s *Service) byPassword(ctx context.Context, c claim) (p proof, st *stop) {
	turn, leave, st := s.takeTurn(c)
	if st != nil {
		return proof{}, st
	}
	defer leave()
	front, code, shaped := totp.Split(c.answer)
	if !shaped || c.account == nil || !c.account.Enrolled {
		return s.verify(ctx, c, turn, c.answer)
	}

	// A code that was compared stays counted unless both halves were right: which
	// way the answer was split shows in what happens next.
	var found *match
	tail, err := s.countCode(ctx, c, c.answer, code, func(m *match) *stop {
		if found = m; m == nil {
			front = c.answer
		}
		p, st = s.verify(ctx, c, turn, front)
		return st
	})
	if err != nil {
		return proof{}, c.outage(err)
	}
	doubt := WrongPasswordOrCode
	if tail.Verdict == throttle.Unjudged {
		if p, st = s.verify(ctx, c, turn, c.answer); !tail.Repeat {
			doubt = CodePaused
		}
	}
	if st != nil && st.cause == WrongPassword && found == nil {
		st.cause = doubt
	}
	p.appended, p.tail = found, tail.Receipt
	return p, st
}

// takeTurn queues for the hasher before anything is counted, and refuses an
// account that no password opens here. Authorities need no turn, so one that
// hangs holds up no local login.
func (s *Service) takeTurn(c claim) (turn password.Turn, leave func(), _ *stop) {
	reason := c.screenAccount()
	if c.upstream != nil {
		return turn, func() {}, c.refuse(reason)
	}
	if reason == "" && c.account.PasswordHash == "" {
		reason = NoLocalPassword
	}
	turn, err := s.Hasher.Enter()
	if err == nil && reason != "" {
		turn.Hash(c.answer) // what a wrong password would have cost
		turn.Leave()
	}
	return turn, turn.Leave, cmp.Or(c.outage(err), c.refuse(reason))
}

// verify counts a guess at the password, and has it judged by its hash or its authority.
func (s *Service) verify(ctx context.Context, c claim, turn password.Turn, candidate string) (proof, *stop) {
	p := proof{claim: c, means: means{by: byAuthority}}
	guess := throttle.Guess{Target: c.target(), Kind: throttle.Password, Answer: candidate}
	wrong := WrongPassword
	judge := func() (verdict throttle.Verdict, err error) {
		p.identity, err = c.upstream.Verify(ctx, authority.Proof{Name: c.Name, Secret: candidate})
		switch denial, denied := errors.AsType[authority.Denial](err); {
		case denied: // not Refused: asking again adds to no lock-out, and shows at once when the reason is gone
			wrong = denials[denial]
			return throttle.Wrong, nil
		case errors.Is(err, authority.ErrUnanswered):
			return throttle.Wrong, err
		case err != nil:
			return throttle.Unjudged, err
		case p.identity != nil:
			return throttle.Right, nil
		}
		return throttle.Refused, nil
	}
	if c.upstream == nil {
		p.by, guess.KnownRight = byPassword, s.Hasher.Remembers(c.account.PasswordHash, candidate)
		judge = func() (throttle.Verdict, error) { return s.judgeHash(ctx, c.account, turn, candidate) }
	}
	switch outcome, err := s.Guesses.Count(ctx, guess, judge); {
	case err != nil:
		return proof{}, c.outage(err)
	case outcome.Verdict == throttle.Right:
		return s.confirm(ctx, p)
	case outcome.Verdict != throttle.Unjudged:
		return proof{}, &stop{claim: c, cause: wrong, repeat: outcome.Repeat}
	case c.upstream == nil:
		turn.Hash(candidate) // a quick refusal would show the back-off, and so the account
	}
	return proof{}, c.refuse(PasswordPaused)
}

func (s *Service) judgeHash(ctx context.Context, a *account.Account, turn password.Turn, candidate string) (throttle.Verdict, error) {
	right, err := turn.Verify(a.PasswordHash, candidate)
	if err != nil {
		return throttle.Unjudged, err
	}
	if right {
		if better := turn.Upgrade(a.PasswordHash, candidate); better != "" {
			err = account.UpgradeHash(ctx, s.DB, a.ID, a.PasswordHash, better)
		}
	}
	return throttle.Judged(right), err
}
