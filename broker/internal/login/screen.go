package login

import (
	"context"

	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// screen finds the name's account and authority, and refuses what needs no proof to refuse.
func (s *Service) screen(ctx context.Context, a Attempt) (claim, *stop) {
	c, err := s.claim(ctx, a)
	if err != nil {
		return claim{}, c.outage(err)
	}
	if reason := s.screenName(c); reason != "" {
		return claim{}, c.refuse(reason)
	}
	if a.State == "" {
		return c, nil
	}
	asked, st := s.unseal(c)
	if st != nil {
		return claim{}, st
	}
	c.asked = asked
	return c, nil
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
	a := c.account
	switch {
	case a != nil && a.Authority != c.upstream.Stored():
		return OtherAuthority
	case c.upstream != nil && !c.SecondFactorOnly:
		return "" // the authority is asked first; the zone may admit a stranger
	case a == nil:
		return UnknownUser
	case !c.onSite() && len(c.ownZones(c.Zones)) == 0:
		return NotMember
	case !a.HasWayIn() && !c.SecondFactorOnly:
		return NotActivated
	}
	return ""
}

// ownZones names those of the zones of which the account is a member, in whatever state.
func (c claim) ownZones(zones []zone.Zone) []string {
	if c.account == nil {
		return nil
	}
	var own []string
	for _, z := range zones {
		if c.account.In(z.Name) != nil {
			own = append(own, z.Name)
		}
	}
	return own
}
