package login

import (
	"context"
	"errors"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/proof/device"
	"github.com/rodsgate/rodsgate/broker/internal/proof/throttle"
	"github.com/rodsgate/rodsgate/broker/internal/proof/totp"
)

// afterProof follows a right first factor, which may have come with a code.
func (r *run) afterProof(ctx context.Context, appended *totp.Match) (Result, error) {
	// The proof took a while, in which the account may have changed.
	before := stampOf(r.account)
	if err := r.load(ctx); err != nil {
		return Result{}, err
	}
	if before != (stamp{}) && before != stampOf(r.account) {
		return r.refuse(TimedOut)
	}
	if r.Identity != nil {
		if owns, err := r.owns(ctx, *r.Identity); !owns {
			r.proven = r.upstream.InBrowser()
			return r.refusal(OtherIdentity), err
		}
	}
	r.proven = true
	if reason, err := r.standing(ctx); reason != "" || err != nil {
		if appended != nil { // the code was right, though it is of no use yet
			err = errors.Join(err, r.Guesses.Right(ctx, throttle.Guess{ID: r.TailGuess}))
		}
		return r.refusal(reason), err
	}
	switch {
	case r.account == nil || !r.account.Enrolled:
		return r.accept(ctx, r.firstFactor())
	case appended != nil:
		return r.spend(ctx, *appended, throttle.Guess{ID: r.TailGuess})
	case !r.CanAsk:
		return r.refuse(CodeOwed)
	case r.remembersDevices():
		return r.ask(stageDevice, api.Prompt{Retrieve: r.devicePointer(), Hidden: true})
	}
	return r.askCode()
}

func (r *run) firstFactor() string {
	switch {
	case r.SecondFactorOnly:
		return "password checked by the zone"
	case r.upstream != nil:
		return r.upstream.Name
	}
	return "password"
}

func (r *run) askCode() (Result, error) {
	return r.ask(stageCode, api.Prompt{Text: "One-time code:"})
}

func (r *run) remembersDevices() bool {
	return r.HasStore && len(r.Zones) == 1 && r.Zones[0].RememberDays > 0
}

func (r *run) devicePointer() string { return "/rodsgate_device_" + r.Zones[0].Name }

func (r *run) judgeDevice(ctx context.Context, stored string) (Result, error) {
	r.proven = true
	known, err := device.Known(ctx, r.DB, r.account, r.Zones[0], stored, r.Now())
	if err != nil {
		return Result{}, err
	}
	if !known {
		return r.askCode()
	}
	return r.accept(ctx, r.firstFactor()+" and remembered device")
}

func (r *run) judgeCode(ctx context.Context, answer string) (Result, error) {
	r.proven = true
	code, wellFormed := totp.Parse(answer)
	if !wellFormed { // as when pam_password repeats the password; that is no guess
		return r.refuse(CodeOwed)
	}
	guess, err := r.Guesses.Take(ctx, r.account.ID, throttle.Code, string(code))
	switch {
	case err != nil:
		return Result{}, err
	case guess.Repeat:
		return r.refuse(WrongCode)
	case guess.ID == 0:
		return r.refuse(CodePaused)
	}
	match, err := r.Codes.Recognise(ctx, r.DB, r.account.ID, code, r.Now())
	if err != nil {
		return Result{}, errors.Join(err, r.Guesses.Unjudged(ctx, guess))
	}
	if match == nil {
		return r.refuse(WrongCode)
	}
	result, err := r.spend(ctx, *match, guess)
	if result.Accepted() && r.remembersDevices() {
		result.Save[r.devicePointer()], err = device.Remember(ctx, r.DB, r.account, r.Zones[0], r.Now())
	}
	return result, err
}

// spend uses a code up. It is reached only after a right first factor.
func (r *run) spend(ctx context.Context, match totp.Match, guess throttle.Guess) (Result, error) {
	var fresh bool
	var err error
	method := r.firstFactor() + " and code"
	if match.Code.IsRecovery() {
		method = r.firstFactor() + " and recovery code"
		err = r.Changes.On(ctx, r.owner(), r.account, func(c *change.Change) (err error) {
			if fresh, err = totp.Spend(ctx, c.Tx, r.account.ID, match); fresh {
				c.Announce("use-recovery-code", "", "One of your recovery codes was used to log in. It will not work again.")
			}
			return err
		})
	} else {
		fresh, err = totp.Spend(ctx, r.DB, r.account.ID, match)
	}
	if err != nil {
		return Result{}, errors.Join(err, r.Guesses.Unjudged(ctx, guess))
	}
	if !fresh {
		return r.refuse(CodeSpent)
	}
	if guess.ID == r.TailGuess {
		r.TailGuess = 0
	}
	if err := r.Guesses.Right(ctx, guess); err != nil {
		return Result{}, err
	}
	return r.accept(ctx, method)
}
