package login

import (
	"context"

	"github.com/rodsgate/rodsgate/broker/internal/proof/handoff"
	"github.com/rodsgate/rodsgate/broker/internal/proof/passkey"
	"github.com/rodsgate/rodsgate/broker/internal/proof/totp"
)

// holds tells whether a passkey is the account's, and still counts.
func (c claim) holds(key *passkey.Proof) bool {
	return key != nil && c.account != nil && stampOf(c.account) == stamp{key.AccountID, key.Generation}
}

// byPasskey takes a passkey as the whole sign-in. An authority's user must
// still come through it, or they would keep their way in after they leave.
func (s *Service) byPasskey(ctx context.Context, c claim, key passkey.Proof) (proof, *stop) {
	switch {
	case !c.holds(&key):
		return proof{}, c.refuse(WrongPasskey)
	case c.screenAccount() == OtherAuthority:
		return proof{}, c.refuse(OtherAuthority)
	case !key.Verified || c.upstream != nil:
		return proof{}, c.refuse(PasskeyNotEnough)
	}
	return s.confirm(ctx, proof{claim: c, means: means{by: byPasskey}})
}

// toPasskey hands a terminal over to the browser for the second factor.
func (s *Service) toPasskey(ctx context.Context, p proof) *stop {
	second := handoff.Handoff{Name: p.Name, Zone: p.Zones[0].Name, Second: true, AfterPassword: p.by == byPassword}
	id, err := handoff.Start(ctx, s.DB, second, s.Now())
	if err != nil {
		return p.outage(err)
	}
	return p.ask(s.handoffPrompt("Confirm with your passkey at", id), ticket{Question: askPasskey, Handoff: id})
}

// withPasskey takes a passkey as the second factor, or a recovery code in its place.
func (s *Service) withPasskey(ctx context.Context, p proof) (complete, *stop) {
	if p.Passkey != nil {
		return p.completeWith(p.Passkey, WrongPasskey)
	}
	if code, wellFormed := totp.Parse(p.answer); wellFormed && code.IsRecovery() {
		return s.byCode(ctx, p)
	}
	came, err := handoff.Redeem(ctx, s.DB, p.asked.Handoff, p.answer, s.Now())
	if err != nil {
		return complete{}, p.outage(err)
	}
	if came == nil {
		return complete{}, p.refuse(PasskeyOwed)
	}
	return p.completeWith(came.Passkey, PasskeyOwed)
}

func (p proof) completeWith(key *passkey.Proof, otherwise Reason) (complete, *stop) {
	if !p.holds(key) {
		return complete{}, p.refuse(otherwise)
	}
	return complete{proof: p, second: "passkey “" + key.Name + "”"}, nil
}
