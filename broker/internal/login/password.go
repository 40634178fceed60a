package login

import (
	"context"
	"fmt"

	"github.com/rodsgate/rodsgate/broker/internal/proof/password"
	"github.com/rodsgate/rodsgate/broker/internal/proof/totp"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// byPassword takes a password, perhaps with a code appended, for one hash or one bind at most.
func (s *Service) byPassword(ctx context.Context, c claim) (proof, *stop) {
	if c.upstream == nil {
		return s.byLocalPassword(ctx, c)
	}
	// An authority needs no turn at the hasher, so one that hangs holds up no local login.
	if reason := c.screenPassword(); reason != "" {
		return proof{}, c.refuse(reason)
	}
	return s.splitAndVerify(ctx, c, nil)
}

// byLocalPassword queues for the hasher before anything is counted. Every name goes
// this same way, whether or not it has an account.
func (s *Service) byLocalPassword(ctx context.Context, c claim) (proof, *stop) {
	try, err := s.Hasher.Try(c.caller, password.Answer{Name: c.Name, Text: c.answer, Scope: c.passwordScope()})
	if err != nil {
		return proof{}, c.outage(err)
	}
	defer try.End()
	if reason := try.TwinRefusal(); reason != "" {
		return proof{}, &stop{claim: c, cause: Reason(reason), repeat: true}
	}
	p, st := s.checkLocalPassword(ctx, c, try.Turn)
	if st == nil {
		try.Accept()
	} else if st.err == nil {
		try.Refuse(string(st.cause))
	}
	return p, st
}

// passwordScope keeps a refusal from being shared with a login to other zones, or after a new password.
func (c claim) passwordScope() string {
	return fmt.Sprint(zone.Names(c.Zones), stampOf(c.account))
}

func (s *Service) checkLocalPassword(ctx context.Context, c claim, turn *password.Turn) (proof, *stop) {
	reason := c.screenPassword()
	if reason == "" {
		return s.splitAndVerify(ctx, c, turn)
	}
	if err := turn.Feign("", c.answer); err != nil { // what a wrong password would have cost
		return proof{}, c.outage(err)
	}
	return proof{}, c.refuse(reason)
}

// screenPassword names what keeps any password from opening the account here.
func (c claim) screenPassword() Reason {
	if reason := c.screenAccount(); reason != "" {
		return reason
	}
	if c.upstream == nil && c.account.PasswordHash == "" {
		return NoLocalPassword
	}
	return ""
}

// splitAndVerify takes the end of the answer for a code only if it is one of the account's.
// Otherwise the whole answer is the password, which may end in digits. turn is nil for an authority.
func (s *Service) splitAndVerify(ctx context.Context, c claim, turn *password.Turn) (proof, *stop) {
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
