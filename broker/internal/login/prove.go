package login

import (
	"cmp"
	"context"
	"strings"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
)

// prove judges the first factor.
func (s *Service) prove(ctx context.Context, c claim) (proof, *stop) {
	switch earlier := c.asked.Proved; {
	case earlier != nil:
		return s.confirm(ctx, proof{claim: c, means: means{by: earlier.By}, identity: earlier.Identity, tail: earlier.Tail})
	case c.Activated != nil:
		return s.byLink(ctx, c)
	case c.SecondFactorOnly:
		if st := c.refuse(c.screenAccount()); st != nil {
			return proof{}, st
		}
		return s.confirm(ctx, proof{claim: c, means: means{by: byZone}})
	case c.opening() && c.savesSignIns():
		return proof{}, c.ask(api.Prompt{Retrieve: c.savedPointer(), Hidden: true}, ticket{Question: askSaved})
	case c.asked.Question == askSaved:
		return s.bySaved(ctx, c)
	case c.Vouched != nil || c.Passkey != nil || c.asked.Question == askBrowser:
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
	if st := c.refuse(c.screenAccount()); st != nil {
		return proof{}, st
	}
	return s.confirm(ctx, proof{claim: c, means: means{by: byLink}})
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
	home := came.Identity.Authority == c.upstream.Stored()
	if reason := c.screenAccount(); reason == OtherAuthority || c.upstream != nil && (!home || !c.upstream.InBrowser()) {
		return proof{}, c.refuse(OtherAuthority)
	}
	return s.confirm(ctx, proof{claim: c, means: means{by: byAuthority}, identity: came.Identity})
}

// bySaved goes on to the first prompt unless the client's store holds a live sign-in of this account's.
func (s *Service) bySaved(ctx context.Context, c claim) (proof, *stop) {
	t, err := s.Lookups.tokens.Do(ctx, c.answer)
	if err != nil {
		return proof{}, c.outage(err)
	}
	if z := c.Zones[0]; t == nil || t.Scope != token.Saved || t.AccountID != stampOf(c.account).Account || c.screenAccount() != "" ||
		!t.Covers(z) || t.Expired(s.Now()) || !s.Now().Before(t.CreatedAt.AddDate(0, 0, z.BrowserDays)) ||
		s.Authorities.Overdue(c.account, c.account.In(z.Name), s.Now()) {
		return proof{}, s.firstPrompt(ctx, c)
	}
	return s.confirm(ctx, proof{claim: c, means: means{bySaved, t}})
}

// byToken counts no guess and heeds no back-off: a token cannot be guessed.
func (s *Service) byToken(ctx context.Context, c claim) (proof, *stop) {
	t, err := c.bearer, error(nil)
	if t == nil {
		t, err = s.Lookups.tokens.Do(ctx, strings.TrimSpace(c.answer))
	}
	switch reason := c.screenAccount(); {
	case err != nil:
		return proof{}, c.outage(err)
	case c.onSite():
		return proof{}, c.refuse(TokenOnSite)
	case reason != "" || c.account == nil:
		return proof{}, c.refuse(cmp.Or(reason, UnknownUser))
	case t == nil || t.AccountID != c.account.ID || t.Scope != token.Login:
		return proof{}, c.refuse(WrongToken)
	}
	owed, err := s.owedBy(ctx, c)
	return proof{claim: c, means: means{byToken, t}, owed: owed}, c.outage(err)
}

// confirm reads the account anew, as a proof takes a while, and makes sure
// that whoever an authority vouched for is its owner.
func (s *Service) confirm(ctx context.Context, p proof) (proof, *stop) {
	now, err := s.claim(ctx, p.Attempt)
	if err != nil || p.account != nil && stampOf(p.account) != stampOf(now.account) {
		return proof{}, cmp.Or(p.outage(err), p.claim.refuse(TimedOut))
	}
	if p.account = now.account; p.identity != nil {
		if owns, err := s.owns(ctx, p.claim, *p.identity); !owns {
			return proof{}, cmp.Or(p.outage(err), p.claim.refuse(OtherIdentity))
		}
		if p, err = s.forfeit(ctx, p); err != nil {
			return proof{}, p.outage(err)
		}
	}
	p.owed, err = s.owedBy(ctx, p.claim)
	return p, p.outage(err)
}
