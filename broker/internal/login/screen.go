package login

import (
	"cmp"
	"context"
	"slices"

	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// screen finds the name's account and authority, and refuses what needs no proof to refuse.
func (s *Service) screen(ctx context.Context, a Attempt) (claim, *stop) {
	c, err := s.claim(ctx, a)
	st := cmp.Or(c.outage(err), c.refuse(s.screenName(c)))
	if st == nil && a.State != "" {
		c.asked, st = s.unseal(c)
	}
	return c, st
}

// screenName gives reasons that say nothing about any account, so anyone may hear them.
func (s *Service) screenName(c claim) Reason {
	switch {
	case username.Check(c.Name) != nil:
		return BadName
	case c.upstream != nil && c.upstream.Disabled:
		return AuthorityOff
	case s.Authorities.Internal(c.Name) && !c.onSite() && !c.SecondFactorOnly:
		return InternalName
	}
	return ""
}

// screenAccount names what keeps any proof from counting at this door. These
// reasons must look and take as long as a wrong password.
func (c claim) screenAccount() Reason {
	switch a := c.account; {
	case a != nil && a.Authority != c.upstream.Stored():
		return OtherAuthority
	case c.upstream != nil && !c.SecondFactorOnly:
		return "" // the authority is asked first; the zone may admit a stranger
	case a == nil:
		return UnknownUser
	case !c.onSite() && !slices.ContainsFunc(c.Zones, func(z zone.Zone) bool { return a.In(z.Name) != nil }):
		return NotMember
	case !a.HasWayIn() && !c.SecondFactorOnly:
		return NotActivated
	}
	return ""
}
