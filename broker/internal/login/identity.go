package login

import (
	"context"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

// owns tells whether the person whom an authority vouched for may use the name.
func (s *Service) owns(ctx context.Context, c claim, who authority.Identity) (bool, error) {
	switch from := s.Authorities.Named(who.Authority); {
	case from == nil || from.Disabled:
		return false, nil
	case from != c.upstream: // only a link that the owner made counts, and never an address
		return c.upstream == nil && from.Linkable && c.account != nil && c.account.Linked(from.Name, who.Subject), nil
	case who.Subject == "":
		return !from.InBrowser(), nil // the authority has checked the name itself
	case c.account != nil && c.account.SubjectAt(from.Name) != "":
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
	byAddress := username.Key(who.Email) == username.Key(address) && username.InDomains(address, c.upstream.Domains)
	return !c.upstream.InBrowser() || byAddress || username.Key(s.Authorities.NameOf(who)) == username.Key(c.Name), nil
}

// Owns lets a handoff's page warn at once of a sign-in as the wrong person.
// The login asks again when the code comes back.
func (s *Service) Owns(ctx context.Context, name string, who authority.Identity) (bool, error) {
	c, err := s.claim(ctx, Attempt{Name: name})
	if err != nil {
		return false, err
	}
	return s.owns(ctx, c, who)
}

// NameOf returns the user name of someone who comes back from a provider
// without having typed one, or "" if that provider cannot speak for any.
func (s *Service) NameOf(ctx context.Context, from *authority.Authority, who authority.Identity) (string, error) {
	linked, err := account.BySubject(ctx, s.DB, who.Subject)
	if linked != nil || err != nil {
		if err == nil && (s.Authorities.For(linked.Name) == from || from.Linkable && linked.Authority == account.Local) {
			return linked.Name, nil
		}
		return "", err
	}
	byAddress, byClaim := username.For(who.Email), s.Authorities.NameOf(who)
	if byAddress == "" || s.Authorities.For(byAddress) != from {
		return byClaim, nil
	}
	// An invitation to the address goes before a new name from the claim.
	invited, err := account.ByName(ctx, s.DB, byAddress)
	if invited == nil && byClaim != "" {
		return byClaim, err
	}
	return byAddress, err
}
