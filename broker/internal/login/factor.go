package login

import (
	"cmp"
	"context"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/credential"
	"github.com/rodsgate/rodsgate/broker/internal/proof/device"
	"github.com/rodsgate/rodsgate/broker/internal/proof/throttle"
	"github.com/rodsgate/rodsgate/broker/internal/proof/totp"
)

// secondFactor asks for a code or a passkey, or judges one, if the account has
// such a factor. None is asked for or spent where it would be of no use.
func (s *Service) secondFactor(ctx context.Context, p proof) (complete, *stop) {
	if _, st := s.open(ctx, p); st != nil {
		return complete{}, st
	}
	switch a := p.account; {
	case p.by == byToken || p.by == byPasskey || a == nil || !a.Enrolled:
		return complete{proof: p}, nil
	case p.by == bySaved && !a.HasTOTP: // a passkey was part of the browser's visit that it stands for
		return complete{proof: p}, nil
	case p.appended != nil:
		return s.spend(ctx, p, *p.appended)
	case p.Passkey != nil || p.asked.Question == askPasskey:
		return s.withPasskey(ctx, p)
	case !p.CanAsk && p.asked.Question == "":
		return complete{}, p.refuse(map[bool]Reason{true: CodeOwed, false: PasskeyOwed}[a.HasTOTP])
	case !p.onSite() && (!a.HasTOTP || a.Passkeys > 0 && p.asked.Question == askCode && p.answer == ""):
		return complete{}, s.toPasskey(ctx, p)
	case p.asked.Question == askCode:
		return s.byCode(ctx, p)
	case p.asked.Question == askDevice:
		if known, err := device.Known(ctx, s.DB, a, p.Zones[0], p.answer, s.Now()); known || err != nil {
			return complete{proof: p, second: "remembered device"}, p.outage(err)
		}
	case p.remembersDevices():
		return complete{}, p.ask(api.Prompt{Retrieve: p.devicePointer(), Hidden: true}, ticket{Question: askDevice})
	}
	prompt := api.Prompt{Text: "One-time code:"}
	if p.account.Passkeys > 0 {
		prompt.Text = "To use your passkey instead, just press Enter.\n" + prompt.Text
	}
	return complete{}, p.ask(prompt, ticket{Question: askCode})
}

func (s *Service) byCode(ctx context.Context, p proof) (done complete, st *stop) {
	code, wellFormed := totp.Parse(p.answer)
	if !wellFormed { // as when pam_password repeats the password; that is no guess
		return done, p.refuse(CodeOwed)
	}
	st = p.refuse(WrongCode)
	outcome, err := s.countCode(ctx, p.claim, string(code), code, func(m *match) *stop {
		if m != nil {
			done, st = s.spend(ctx, p, *m)
		}
		return st
	})
	if err == nil && outcome.Verdict == throttle.Unjudged && !outcome.Repeat {
		return done, p.refuse(CodePaused)
	}
	if err == nil && done.spent != "" && p.remembersDevices() {
		done.save = map[string]string{}
		done.save[p.devicePointer()], err = device.Remember(ctx, s.DB, p.account, p.Zones[0], s.Now())
	}
	return done, cmp.Or(p.outage(err), st)
}

// countCode counts a guess at a code and, if the limits allow, has use deal with
// its match, or with nil. The guess is right if it matched and use did not stop.
func (s *Service) countCode(ctx context.Context, c claim, answer string, code totp.Code, use func(*match) *stop) (throttle.Outcome, error) {
	liveIn, err := s.Reconnects.Live(ctx, c.account, c.Zones, code, s.Now())
	if err != nil {
		return throttle.Outcome{}, err
	}
	guess := throttle.Guess{Target: c.target(), Kind: throttle.Code, Answer: answer, KnownRight: len(liveIn) > 0}
	outcome, err := s.Guesses.Count(ctx, guess, func() (throttle.Verdict, error) {
		var m *match
		if present, err := s.Codes.Recognise(ctx, s.DB, c.account.ID, code, s.Now()); err != nil {
			return throttle.Unjudged, err
		} else if present != nil {
			m = &match{present: present}
		}
		st := use(m)
		if st != nil && st.err != nil {
			return throttle.Unjudged, st.err
		}
		return throttle.Judged(m != nil && st == nil), nil
	})
	if guess.KnownRight && outcome.Verdict == throttle.Right {
		use(&match{liveIn: liveIn})
	}
	return outcome, err
}

// spend uses a code up. Of several logins with the same code, one gets it. A
// code that is repeated opens only the zones in which it is live.
func (s *Service) spend(ctx context.Context, p proof, m match) (complete, *stop) {
	if m.present == nil {
		p.Zones = m.liveIn
		return complete{proof: p, second: "repeated code"}, nil
	}
	done, fresh, err := complete{proof: p, second: "code", spent: m.present.Code}, false, error(nil)
	if done.spent.IsRecovery() {
		done.second = "recovery code"
		fresh, err = credential.SpendRecoveryCode(ctx, s.Changes, p.owner(), p.account, *m.present)
	} else {
		fresh, err = totp.Spend(ctx, s.DB, p.account.ID, *m.present)
	}
	if err != nil || !fresh {
		return complete{}, cmp.Or(p.outage(err), p.refuse(CodeSpent))
	}
	return done, nil
}

func (a Attempt) remembersDevices() bool {
	return a.HasStore && len(a.Zones) == 1 && a.Zones[0].RememberDays > 0
}

func (a Attempt) devicePointer() string { return "/rodsgate_device_" + a.Zones[0].Name }
