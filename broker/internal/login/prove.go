package login

import (
	"cmp"
	"context"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/proof/handoff"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

// prove judges the first factor.
func (s *Service) prove(ctx context.Context, c claim) (proof, *stop) {
	switch earlier := c.asked.Proved; {
	case earlier != nil:
		return s.confirm(ctx, proof{claim: c, means: means{by: earlier.By}, identity: earlier.Identity, tail: earlier.Tail})
	case c.SecondFactorOnly:
		return s.onWord(ctx, proof{claim: c, means: means{by: byZone}})
	case c.Vouched != nil || c.asked.Question == askBrowser:
		return s.byBrowser(ctx, c)
	case token.LooksLike(c.answer) || c.asked.Question == askToken:
		return s.byToken(ctx, c)
	case c.upstream.InBrowser() || c.asked.Question == askMethod:
		return proof{}, s.offerBrowser(ctx, c)
	case c.answer == "":
		return proof{}, c.refuse(NoPassword)
	}
	return s.byPassword(ctx, c)
}

// onWord takes a proof that someone else has judged: a zone's PAM stack, or an authority's pages.
func (s *Service) onWord(ctx context.Context, p proof) (proof, *stop) {
	if st := p.claim.refuse(p.screenAccount()); st != nil {
		return proof{}, st
	}
	return s.confirm(ctx, p)
}

func (s *Service) byBrowser(ctx context.Context, c claim) (proof, *stop) {
	who, err := c.Vouched, error(nil)
	if who == nil {
		who, err = handoff.Redeem(ctx, s.DB, c.asked.Handoff, c.answer, s.Now())
	}
	switch {
	case who == nil:
		return proof{}, cmp.Or(c.outage(err), c.refuse(WrongBrowserCode))
	case !c.upstream.InBrowser():
		return proof{}, c.refuse(OtherAuthority)
	}
	return s.onWord(ctx, proof{claim: c, means: means{by: byAuthority}, identity: who})
}

// byToken counts no guess and heeds no back-off: a token cannot be guessed.
func (s *Service) byToken(ctx context.Context, c claim) (proof, *stop) {
	t, err := s.Lookups.tokens.Do(ctx, strings.TrimSpace(c.answer))
	switch reason := c.screenAccount(); {
	case err != nil:
		return proof{}, c.outage(err)
	case c.onSite():
		return proof{}, c.refuse(TokenOnSite)
	case reason != "" || c.account == nil:
		return proof{}, c.refuse(cmp.Or(reason, UnknownUser))
	case t == nil || t.AccountID != c.account.ID:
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
	}
	p.owed, err = s.owedBy(ctx, p.claim)
	return p, p.outage(err)
}

// owns tells whether the person whom the name's authority vouched for may use the name.
func (s *Service) owns(ctx context.Context, c claim, who authority.Identity) (bool, error) {
	if who.Subject == "" {
		return !c.upstream.InBrowser(), nil // the authority has checked the name itself
	}
	if c.account != nil && c.account.SubjectAt(c.upstream.Name) != "" {
		return !who.Contradicts(c.account), nil
	}
	// A first link. One person gets one account, or a second name would shed a suspension.
	if other, err := account.BySubject(ctx, s.DB, who.Subject); other != nil || err != nil {
		return other != nil && username.Key(other.Name) == username.Key(c.Name), err
	}
	address := c.Name
	if c.account != nil && username.InDomains(c.account.Email, c.upstream.Domains) {
		address = c.account.Email
	}
	return !c.upstream.InBrowser() || username.Key(who.Email) == username.Key(address) && username.InDomains(address, c.upstream.Domains), nil
}
