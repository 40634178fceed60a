package login

import (
	"slices"

	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// screenName refuses what the name and the settings alone rule out. These
// reasons say nothing about any account, so anyone may hear them.
func (r *run) screenName() Reason {
	switch {
	case username.Check(r.Name) != nil:
		return BadName
	case r.upstream != nil && r.upstream.Disabled:
		return AuthorityOff
	case r.Authorities.Internal(r.Name) && !r.onSite() && !r.SecondFactorOnly:
		return InternalName
	}
	return ""
}

// Serves tells whether an account's authority is switched on and still its
// own. Sessions and admin tokens last only as long as that holds.
func (s *Service) Serves(a *account.Account) bool {
	r := s.begin(Attempt{Name: a.Name})
	r.account = a
	return r.screenName() == "" && r.screenAccount() != OtherAuthority
}

// screenAccount names what keeps any proof from counting at this door. These
// reasons must look and take as long as a wrong password.
func (r *run) screenAccount() Reason {
	a := r.account
	switch {
	case a != nil && a.Authority != r.Authorities.NameFor(r.Name):
		return OtherAuthority
	case r.upstream != nil && !r.SecondFactorOnly:
		return "" // the authority is asked first; the zone may admit a stranger
	case a == nil:
		return UnknownUser
	case !r.onSite() && !slices.ContainsFunc(r.Zones, func(z zone.Zone) bool { return a.In(z.Name) != nil }):
		return NotMember
	case a.Authority == account.Local && a.PasswordHash == "" && !r.SecondFactorOnly:
		return NotActivated
	}
	return ""
}
