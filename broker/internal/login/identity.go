package login

import (
	"cmp"
	"context"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

// owns tells whether the person whom an authority vouched for may use the name.
func (s *Service) owns(ctx context.Context, c claim, who authority.Identity) (bool, error) {
	from := s.Authorities.Named(who.Authority)
	switch {
	case from == nil || from.Disabled:
		return false, nil
	case from != c.upstream:
		return c.hasLinked(from, who), nil
	case who.Subject == "":
		return !from.InBrowser(), nil // the authority has checked the name itself
	case c.account != nil && c.account.SubjectAt(from.Name) != "":
		return !who.Contradicts(c.account), nil
	}
	// A first link. One person gets one account, or a second name would shed a suspension.
	other, err := account.BySubject(ctx, s.DB, who.Subject)
	if err != nil {
		return false, err
	}
	if other != nil {
		return username.Key(other.Name) == username.Key(c.Name), nil
	}
	if !from.InBrowser() {
		return true, nil
	}
	return c.goesByAddress(who.Email) || username.Key(s.Authorities.NameOf(who)) == username.Key(c.Name), nil
}

// hasLinked counts only a link that the owner made, and never an address.
func (c claim) hasLinked(from *authority.Authority, who authority.Identity) bool {
	if c.upstream != nil || c.account == nil {
		return false
	}
	return from.Linkable && c.account.Linked(from.Name, who.Subject)
}

// goesByAddress tells whether the name is that of an address which its provider has verified, in its own domains.
func (c claim) goesByAddress(verified string) bool {
	if !username.InDomains(verified, c.upstream.Domains) {
		return false
	}
	if c.account != nil && username.InDomains(c.account.Email, c.upstream.Domains) {
		return c.account.GetsMailAt(verified)
	}
	return username.Key(username.For(verified)) == username.Key(c.Name)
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
	if err != nil {
		return "", err
	}
	if linked == nil {
		return s.firstName(ctx, from, who)
	}
	byLink := from.Linkable && linked.Authority == account.Local
	if byLink || s.Authorities.For(linked.Name) == from {
		return linked.Name, nil
	}
	return "", nil
}

// firstName is NameOf for an identity that no account has. An invitation to the address goes before a new name.
func (s *Service) firstName(ctx context.Context, from *authority.Authority, who authority.Identity) (string, error) {
	byAddress, byClaim := username.For(who.Email), s.Authorities.NameOf(who)
	if byAddress == "" || s.Authorities.For(byAddress) != from {
		return byClaim, nil
	}
	invited, err := account.ByName(ctx, s.DB, byAddress)
	if err != nil || invited != nil {
		return byAddress, err
	}
	others, err := account.ByAddress(ctx, s.DB, who.Email)
	for _, other := range others {
		if other.Authority == from.Name && len(other.Identities) == 0 {
			return other.Name, nil
		}
	}
	return cmp.Or(byClaim, byAddress), err
}
