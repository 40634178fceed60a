package login

import "github.com/rodsgate/rodsgate/broker/api"

// stop ends a step short of an acceptance: with an outage, a prompt, or a refusal.
type stop struct {
	claim claim
	err   error

	prompt *api.Prompt
	next   ticket

	cause  Reason // the true one
	detail string // for the record
	proven *means // nil unless the first factor was right
	repeat bool   // the refused password cost no guess
}

// outage returns nil if there is no error.
func (c claim) outage(err error) *stop {
	if err == nil {
		return nil
	}
	return &stop{claim: c, err: err}
}

// refuse returns nil if there is no reason.
func (c claim) refuse(cause Reason) *stop {
	if cause == "" {
		return nil
	}
	return &stop{claim: c, cause: cause}
}

func (p proof) refuse(cause Reason) *stop {
	if cause == "" {
		return nil
	}
	return &stop{claim: p.claim, cause: cause, proven: &p.means}
}

func (c claim) ask(prompt api.Prompt, next ticket) *stop {
	return &stop{claim: c, prompt: &prompt, next: next}
}

// ask keeps the proof in the ticket.
func (p proof) ask(prompt api.Prompt, next ticket) *stop {
	next.Choice = p.asked.Choice
	next.Proved = &proved{Stamp: stampOf(p.account), By: p.by, Identity: p.identity, Tail: p.tail}
	return p.claim.ask(prompt, next)
}
