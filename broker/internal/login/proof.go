package login

import (
	"context"
	"errors"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/proof/password"
	"github.com/rodsgate/rodsgate/broker/internal/proof/throttle"
	"github.com/rodsgate/rodsgate/broker/internal/proof/totp"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

// judgeToken counts no guess and heeds no back-off: a token cannot be guessed.
func (r *run) judgeToken(ctx context.Context, value string) (Result, error) {
	t, err := r.Lookups.tokens.Do(ctx, strings.TrimSpace(value))
	if err != nil {
		return Result{}, err
	}
	switch reason := r.screenAccount(); {
	case r.onSite():
		return r.refuse(TokenOnSite)
	case reason != "":
		return r.refuse(reason)
	case r.account == nil:
		return r.refuse(UnknownUser)
	case t == nil || t.AccountID != r.account.ID:
		return r.refuse(WrongToken)
	}
	r.token, r.proven = t, true
	if t.Expired(r.Now()) {
		return r.refuse(TokenExpired)
	}
	return r.accept(ctx, "token “"+t.Name+"”")
}

// judgePassword takes a password, perhaps with a code appended, for one hash or one bind.
func (r *run) judgePassword(ctx context.Context, answer string) (Result, error) {
	turn, leave, err := r.takeTurn()
	if err != nil {
		return Result{}, err
	}
	defer leave()
	if reason := r.screenAccount(); reason != "" {
		r.stall(turn, answer)
		return r.refuse(reason)
	}
	tail, err := r.readTail(ctx, answer)
	if err != nil {
		return Result{}, errors.Join(err, r.Guesses.Unjudged(ctx, tail.guess))
	}
	reason, err := r.verify(ctx, turn, tail.password)
	// A code that was compared stays counted, also if the password was not judged:
	// which way the answer was split shows in what happens next.
	switch {
	case err != nil:
		return Result{}, errors.Join(err, r.Guesses.Unjudged(ctx, tail.guess))
	case reason == WrongPassword && tail.doubt != "":
		return r.refuse(tail.doubt)
	case reason != "":
		return r.refuse(reason)
	}
	r.TailGuess = tail.guess.ID
	return r.afterProof(ctx, tail.match)
}

// Confirm checks the password of a user who is signed in and about to change
// it. It counts like any guess, and asks for no code.
func (s *Service) Confirm(ctx context.Context, a Attempt) (Result, error) {
	return s.conduct(ctx, a, func(r *run, ctx context.Context) (Result, error) {
		turn, leave, err := r.takeTurn()
		if err != nil {
			return Result{}, err
		}
		defer leave()
		reason := r.screenAccount()
		if reason == "" {
			reason, err = r.verify(ctx, turn, *a.Answer)
		}
		if reason != "" || err != nil {
			return r.refusal(reason), err
		}
		r.method = "password, to change it"
		return Result{Account: r.account}, nil
	})
}

// takeTurn queues for the hasher before anything is counted. Authorities need
// no turn, so one that hangs holds up no local login.
func (r *run) takeTurn() (turn password.Turn, leave func(), err error) {
	if r.upstream != nil {
		return turn, func() {}, nil
	}
	turn, err = r.Hasher.Enter()
	return turn, turn.Leave, err
}

// stall does the work that a wrong local password would have cost.
func (r *run) stall(turn password.Turn, answer string) {
	if r.upstream == nil {
		turn.Hash(answer)
	}
}

// tail is an answer taken apart.
type tail struct {
	password string
	match    *totp.Match    // the appended code, if it is the account's
	guess    throttle.Guess // what looking at it cost
	doubt    Reason         // why else than a wrong password the answer may fail
}

// readTail takes the end of an answer for a code only if it is one of the
// account's. Otherwise the whole answer is the password, which may end in digits.
func (r *run) readTail(ctx context.Context, answer string) (t tail, err error) {
	t.password = answer
	front, code, shaped := totp.Split(answer)
	if !shaped || r.account == nil || !r.account.Enrolled {
		return t, nil
	}
	if t.guess, err = r.Guesses.Take(ctx, r.account.ID, throttle.Code, answer); err != nil {
		return t, err
	}
	t.doubt = WrongPasswordOrCode
	if t.guess.ID == 0 {
		if !t.guess.Repeat {
			t.doubt = CodePaused
		}
		return t, nil
	}
	if t.match, err = r.Codes.Recognise(ctx, r.DB, r.account.ID, code, r.Now()); t.match != nil {
		t.password, t.doubt = front, ""
	}
	return t, err
}

// verify counts a guess at the password and judges it. It returns no reason if it was right.
func (r *run) verify(ctx context.Context, turn password.Turn, candidate string) (Reason, error) {
	remembered := r.upstream == nil && r.Hasher.Remembers(r.account.PasswordHash, candidate)
	guess, err := r.Guesses.TakePassword(ctx, r.guessSubject(), candidate, remembered)
	if err != nil || guess.Waived {
		return "", err
	}
	if guess.ID == 0 {
		r.stall(turn, candidate)
		return PasswordPaused, nil
	}
	if r.repeated = guess.Repeat; guess.Stale && r.upstream != nil {
		return WrongPassword, nil
	}
	var right bool
	if r.upstream != nil {
		r.Identity, err = r.upstream.Verify(ctx, authority.Proof{Name: r.Name, Secret: candidate})
		right = r.Identity != nil
	} else {
		right, err = r.verifyLocal(ctx, turn, candidate)
	}
	if err != nil {
		return "", errors.Join(err, r.Guesses.Unjudged(ctx, guess))
	}
	if !right {
		if r.upstream != nil {
			err = r.Guesses.Refused(ctx, guess)
		}
		return WrongPassword, err
	}
	return "", r.Guesses.Right(ctx, guess)
}

func (r *run) verifyLocal(ctx context.Context, turn password.Turn, candidate string) (bool, error) {
	stored := r.account.PasswordHash
	right, err := turn.Verify(stored, candidate)
	if !right {
		return false, err
	}
	if better := turn.Upgrade(stored, candidate); better != "" {
		err = account.UpgradeHash(ctx, r.DB, r.account.ID, stored, better)
	}
	return true, err
}

func (r *run) guessSubject() int64 {
	if r.account == nil {
		return throttle.Stranger(username.Key(r.Name))
	}
	return r.account.ID
}

// takeCallersWord is for a PAM stack that has checked the password with another module.
func (r *run) takeCallersWord(ctx context.Context) (Result, error) {
	if reason := r.screenAccount(); reason != "" {
		return r.refuse(reason)
	}
	return r.afterProof(ctx, nil)
}
