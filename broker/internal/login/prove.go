package login

import (
	"context"
	"strings"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
)

// prove judges the first factor.
func (s *Service) prove(ctx context.Context, c claim) (proof, *stop) {
	switch {
	case c.asked.Proved != nil:
		earlier := c.asked.Proved
		return s.confirm(ctx, proof{claim: c, means: means{by: earlier.By}, identity: earlier.Identity, tail: earlier.Tail})
	case c.Activated != nil:
		return s.byLink(ctx, c)
	case c.SecondFactorOnly:
		return s.byZone(ctx, c)
	case c.opening() && c.savesSignIns():
		return proof{}, c.ask(api.Prompt{Retrieve: c.savedPointer(), Hidden: true}, ticket{Question: askSaved})
	case c.asked.Question == askSaved:
		return s.bySaved(ctx, c)
	case c.hasBrowserProof() || c.asked.Question == askBrowser:
		return s.byBrowser(ctx, c)
	case token.LooksLike(c.answer) || c.asked.Question == askToken:
		return s.byToken(ctx, c)
	case c.upstream.InBrowser() || c.asked.Question == askMethod:
		return proof{}, s.offerBrowser(ctx, c)
	case c.answer == "":
		return proof{}, s.withoutPassword(ctx, c)
	}
	return s.byPassword(ctx, c)
}

// byLink takes an invitation that has just been accepted for the first factor.
func (s *Service) byLink(ctx context.Context, c claim) (proof, *stop) {
	if !c.onSite() || stampOf(c.Activated) != stampOf(c.account) {
		return proof{}, c.refuse(TimedOut)
	}
	if reason := c.screenAccount(); reason != "" {
		return proof{}, c.refuse(reason)
	}
	return s.confirm(ctx, proof{claim: c, means: means{by: byLink}})
}

// byZone takes the zone's word that it has checked the password.
func (s *Service) byZone(ctx context.Context, c claim) (proof, *stop) {
	if reason := c.screenAccount(); reason != "" {
		return proof{}, c.refuse(reason)
	}
	return s.confirm(ctx, proof{claim: c, means: means{by: byZone}})
}

func (s *Service) byBrowser(ctx context.Context, c claim) (proof, *stop) {
	came, st := s.fromBrowser(ctx, c)
	if st != nil {
		return proof{}, st
	}
	if came.Passkey != nil {
		return s.byPasskey(ctx, c, *came.Passkey)
	}
	// An account that is in no zone yet is not screened out, for a rule may grant one.
	if c.screenAccount() == OtherAuthority || !c.maySignInAt(came.Identity.Authority) {
		return proof{}, c.refuse(OtherAuthority)
	}
	return s.confirm(ctx, proof{claim: c, means: means{by: byAuthority}, identity: came.Identity})
}

// maySignInAt tells whether a sign-in at a provider can count for the name. A local
// name may have linked any provider. An authority's name must use that very authority.
func (c claim) maySignInAt(provider string) bool {
	if c.upstream == nil {
		return true
	}
	return c.upstream.InBrowser() && provider == c.upstream.Stored()
}

// bySaved goes on to the first prompt unless the client's store holds a live sign-in of this account's.
func (s *Service) bySaved(ctx context.Context, c claim) (proof, *stop) {
	saved, err := s.Lookups.tokens.Do(ctx, c.answer)
	if err != nil {
		return proof{}, c.outage(err)
	}
	if !s.savedSignInCounts(c, saved) {
		return proof{}, s.firstPrompt(ctx, c)
	}
	return s.confirm(ctx, proof{claim: c, means: means{by: bySaved, token: saved}})
}

func (s *Service) savedSignInCounts(c claim, saved *token.Token) bool {
	if !c.ownsToken(saved, token.Saved) || c.screenAccount() != "" {
		return false
	}
	z, now := c.Zones[0], s.Now()
	if !saved.Covers(z) || saved.Expired(now) {
		return false
	}
	zoneAllowsUntil := saved.CreatedAt.AddDate(0, 0, z.BrowserDays) // it may have lowered its days since
	if !now.Before(zoneAllowsUntil) {
		return false
	}
	return !s.Authorities.Overdue(c.account, c.account.In(z.Name), now)
}

// ownsToken tells whether a token is the account's, and of the scope.
func (c claim) ownsToken(t *token.Token, scope token.Scope) bool {
	if t == nil || c.account == nil {
		return false
	}
	return t.AccountID == c.account.ID && t.Scope == scope
}

// byToken counts no guess and heeds no back-off: a token cannot be guessed.
func (s *Service) byToken(ctx context.Context, c claim) (proof, *stop) {
	given, err := s.givenToken(ctx, c)
	if err != nil {
		return proof{}, c.outage(err)
	}
	if c.onSite() {
		return proof{}, c.refuse(TokenOnSite)
	}
	if reason := c.screenAccount(); reason != "" {
		return proof{}, c.refuse(reason)
	}
	if c.account == nil {
		return proof{}, c.refuse(UnknownUser)
	}
	if !c.ownsToken(given, token.Login) {
		return proof{}, c.refuse(WrongToken)
	}
	return s.withOwedTerms(ctx, proof{claim: c, means: means{by: byToken, token: given}})
}

// givenToken returns the token that the answer is, or nil.
func (s *Service) givenToken(ctx context.Context, c claim) (*token.Token, error) {
	if c.bearer != nil {
		return c.bearer, nil
	}
	return s.Lookups.tokens.Do(ctx, strings.TrimSpace(c.answer))
}

// confirm reads the account anew, as a proof takes a while, and makes sure
// that whoever an authority vouched for is its owner.
func (s *Service) confirm(ctx context.Context, p proof) (proof, *stop) {
	fresh, err := s.claim(ctx, p.Attempt)
	if err != nil {
		return proof{}, p.outage(err)
	}
	if p.account != nil && stampOf(p.account) != stampOf(fresh.account) {
		return proof{}, p.claim.refuse(TimedOut)
	}
	p.account = fresh.account
	if p.identity == nil {
		return s.withOwedTerms(ctx, p)
	}
	owns, err := s.owns(ctx, p.claim, *p.identity)
	if err != nil {
		return proof{}, p.outage(err)
	}
	if !owns {
		return proof{}, p.claim.refuse(OtherIdentity)
	}
	p, err = s.forfeit(ctx, p)
	if err != nil {
		return proof{}, p.outage(err)
	}
	return s.withOwedTerms(ctx, p)
}

func (s *Service) withOwedTerms(ctx context.Context, p proof) (proof, *stop) {
	owed, err := s.owedBy(ctx, p.claim)
	if err != nil {
		return proof{}, p.outage(err)
	}
	p.owed = owed
	return p, nil
}
