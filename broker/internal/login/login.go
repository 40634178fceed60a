package login

import (
	"context"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/proof/throttle"
	"github.com/rodsgate/rodsgate/broker/internal/proof/totp"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// decide is the one login decision.
func (s *Service) decide(ctx context.Context, a Attempt) (Result, *stop) {
	claim, st := s.screen(ctx, a)
	if st != nil {
		return Result{}, st
	}
	proof, st := s.prove(ctx, claim)
	if st != nil {
		return Result{}, st
	}
	complete, st := s.secondFactor(ctx, proof)
	if st != nil {
		return Result{}, st
	}
	pass, st := s.clear(ctx, complete)
	if st != nil {
		return Result{}, st
	}
	return s.accept(ctx, pass)
}

// claim is who someone says they are. Nothing is proved yet.
type claim struct {
	Attempt
	upstream *authority.Authority // nil for local passwords
	account  *account.Account     // nil if the name has none
	asked    ticket               // the question that is being answered; zero at first
	answer   string
}

// proof is a claim whose first factor was right. From here on the user may hear the truth.
type proof struct {
	claim
	means
	identity     *authority.Identity // whom an authority has vouched for
	projectZones []string            // that the rules for projects open to that identity
	appended     *match              // a code of the account's that came with the password
	tail         throttle.Receipt    // the guess at a code that a password ending in digits has cost
	owed         []string            // the zones whose terms are owed
}

// match is a code of the account's: a present one, or one that some zones let be repeated.
type match struct {
	present *totp.Match
	liveIn  []zone.Zone
}

// complete is a proof that owes no second factor.
type complete struct {
	proof
	second string            // which one was given, for the record
	spent  totp.Code         // if that was a code, given for the first time
	save   map[string]string // for the client's store
}

// pass is a complete proof that no obstacle bars.
type pass struct {
	complete
	open []zone.Zone // none for the site
}
