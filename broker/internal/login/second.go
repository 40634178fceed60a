package login

import (
	"context"

	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

// One person should have one account: a second would shed a suspension or a last day, and split their data.
// An address only leads to the first account. Nothing is linked until the person has proved that it is theirs.

// refuseSecondAccount stops a sign-in that would make an account for someone who has one.
func (s *Service) refuseSecondAccount(ctx context.Context, p proof) *stop {
	if p.account != nil || p.identity == nil || !p.upstream.InBrowser() {
		return nil
	}
	former, err := account.ByFormerSubject(ctx, s.DB, p.identity.Subject)
	if err != nil {
		return p.outage(err)
	}
	if former != nil {
		return p.refuse(HasAccount)
	}
	if !p.upstream.Linkable {
		return nil
	}
	others, err := account.ByAddress(ctx, s.DB, p.identity.Email, p.identity.Unverified)
	if err != nil {
		return p.outage(err)
	}
	for _, other := range others {
		if other.Authority == account.Local && !s.Authorities.Internal(other.Name) {
			return s.leadTo(ctx, p, &other)
		}
	}
	return nil
}

func (s *Service) leadTo(ctx context.Context, p proof, first *account.Account) *stop {
	if !membership.Pending(first) {
		return p.refuse(HasAccount)
	}
	if err := s.Remind(ctx, first.Name); err != nil {
		return p.outage(err)
	}
	return p.refuse(HasInvitation)
}

// invitedUnderNewAddress returns the unused account that an invitation has made for the address which a provider
// now vouches for, if the person's account has another name. A first sign-in needs no more proof than that.
func (s *Service) invitedUnderNewAddress(ctx context.Context, p proof) (*account.Account, error) {
	if p.account == nil || !p.upstream.InBrowser() {
		return nil, nil
	}
	name := username.For(p.identity.Email)
	if username.Key(name) == username.Key(p.account.Name) || !username.InDomains(name, p.upstream.Domains) {
		return nil, nil
	}
	invited, err := account.ByName(ctx, s.DB, name)
	if err != nil || invited == nil {
		return nil, err
	}
	if invited.Authority != p.upstream.Name || membership.CanAbsorb(invited) != nil {
		return nil, nil
	}
	return invited, nil
}

func absorb(ctx context.Context, c *change.Change, invited *account.Account) error {
	if invited == nil {
		return nil
	}
	return c.Also(ctx, invited.Name, func(other *change.Change) error {
		if !other.Is(invited) || membership.CanAbsorb(other.Account) != nil {
			return nil
		}
		return membership.Absorb(c, other)
	})
}
