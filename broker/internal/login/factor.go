package login

import (
	"context"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/proof/device"
)

// secondFactor asks for a code or a passkey, or judges one, if the account has
// such a factor. None is asked for or spent where it would be of no use.
func (s *Service) secondFactor(ctx context.Context, p proof) (complete, *stop) {
	if _, st := s.open(ctx, p); st != nil {
		return complete{}, st
	}
	switch {
	case !p.owesSecondFactor():
		return complete{proof: p}, nil
	case p.appended != nil:
		return s.spend(ctx, p, *p.appended)
	case p.Passkey != nil || p.asked.Question == askPasskey:
		return s.withPasskey(ctx, p)
	case !p.CanAsk && p.asked.Question == "":
		return complete{}, p.refuseWithoutFactor()
	case p.wantsPasskeyInBrowser():
		return complete{}, s.toPasskey(ctx, p)
	case p.asked.Question == askCode:
		return s.byCode(ctx, p)
	case p.asked.Question == askDevice:
		return s.byDevice(ctx, p)
	case p.remembersDevices():
		return complete{}, p.ask(api.Prompt{Retrieve: p.devicePointer(), Hidden: true}, ticket{Question: askDevice})
	}
	return complete{}, p.askForCode()
}

func (p proof) owesSecondFactor() bool {
	if p.account == nil || !p.account.Enrolled {
		return false
	}
	switch p.by {
	case byToken, byPasskey:
		return false
	case bySaved: // a passkey was part of the browser's visit that it stands for
		return p.account.HasTOTP
	}
	return true
}

// refuseWithoutFactor is for a door that cannot ask for the second factor.
func (p proof) refuseWithoutFactor() *stop {
	if p.account.HasTOTP {
		return p.refuse(CodeOwed)
	}
	return p.refuse(PasskeyOwed)
}

// wantsPasskeyInBrowser tells whether a terminal's user has only passkeys, or has just chosen one over a code.
func (p proof) wantsPasskeyInBrowser() bool {
	if p.onSite() {
		return false
	}
	if !p.account.HasTOTP {
		return true
	}
	pressedEnter := p.asked.Question == askCode && p.answer == ""
	return pressedEnter && p.account.Passkeys > 0
}

func (p proof) askForCode() *stop {
	prompt := api.Prompt{Text: "One-time code:"}
	if p.account.Passkeys > 0 {
		prompt.Text = "To use your passkey instead, just press Enter.\n" + prompt.Text
	}
	return p.ask(prompt, ticket{Question: askCode})
}

// byDevice takes what the client's store holds in place of a code, or else asks for one.
func (s *Service) byDevice(ctx context.Context, p proof) (complete, *stop) {
	known, err := device.Known(ctx, s.DB, p.account, p.Zones[0], p.answer, s.Now())
	if err != nil {
		return complete{}, p.outage(err)
	}
	if !known {
		return complete{}, p.askForCode()
	}
	return complete{proof: p, second: "remembered device"}, nil
}

// rememberDevice gives the client's store what will replace the code next time, if the zone allows that.
func (s *Service) rememberDevice(ctx context.Context, done complete) (complete, *stop) {
	if done.spent == "" || !done.remembersDevices() {
		return done, nil
	}
	value, err := device.Remember(ctx, s.DB, done.account, done.Zones[0], s.Now())
	if err != nil {
		return complete{}, done.outage(err)
	}
	done.save = map[string]string{done.devicePointer(): value}
	return done, nil
}

func (a Attempt) remembersDevices() bool {
	return a.HasStore && len(a.Zones) == 1 && a.Zones[0].RememberDays > 0
}

func (a Attempt) devicePointer() string { return "/rodsgate_device_" + a.Zones[0].Name }
