package login

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// vouchEvery spares a client that logs in again and again the write.
const vouchEvery = 10 * time.Minute

// granted returns the zones that the rules of a proof's authority grant, with their iRODS groups.
func (s *Service) granted(p proof) map[string][]string {
	return membership.Granted(s.Authorities.Named(p.identity.Authority), p.identity.Groups)
}

// byPolicy tells whether a zone takes in the users of the name's own authority. A linked identity opens no zone.
func (p proof) byPolicy(z zone.Zone) bool { return membership.Admits(z, p.upstream.Stored()) }

// admits tells whether a zone takes this person in uninvited, by its policy or by a rule.
func (s *Service) admits(p proof, z zone.Zone) bool {
	if p.identity == nil {
		return false
	}
	return p.byPolicy(z) || s.byRule(p, z)
}

func (s *Service) byRule(p proof, z zone.Zone) bool {
	return s.granted(p)[z.Name] != nil || slices.Contains(p.projectZones, z.Name)
}

// joins tells whether this login may give the person a grant in a zone that is shut to them.
// Whether it has is judged afterwards.
func (s *Service) joins(p proof, z zone.Zone) bool {
	if !s.admits(p, z) {
		return false
	}
	if p.account != nil && p.account.SuspendedIn(z.Name) {
		return false
	}
	m := p.account.In(z.Name)
	if m == nil {
		return true
	}
	return s.byRule(p, z) && !m.All.Open(s.Now())
}

// change alters the account of a proof, and returns the proof with the account as it then is.
func (s *Service) change(ctx context.Context, p proof, work func(*change.Change) error) (proof, error) {
	seen := p.account
	var changed *change.Change
	err := s.Changes.Do(ctx, p.owner(), p.Name, func(c *change.Change) error {
		// A twin of this login may have made the account. Any other change voids the proof.
		justMade := seen == nil && stampOf(c.Account).Generation == 0
		if !justMade && stampOf(c.Account) != stampOf(seen) {
			return errors.New("the account changed during the login")
		}
		changed = c
		return work(c)
	})
	if err != nil {
		return p, err
	}
	p.account = changed.Account
	return p, nil
}

// forfeit takes away what lost groups had granted, at once and whatever becomes of the login.
func (s *Service) forfeit(ctx context.Context, p proof) (_ proof, err error) {
	p.projectZones, err = membership.ProjectZones(ctx, s.DB, s.granted(p))
	if err != nil || p.account == nil {
		return p, err
	}
	by, granted := membership.SpeakerOf(p.account, p.identity.Authority, p.identity.Subject), s.granted(p)
	if membership.Holds(p.account, by, membership.Kept(p.account, by, granted)) {
		return p, nil
	}
	return s.change(ctx, p, func(c *change.Change) error {
		return membership.Grant(ctx, c, by, membership.Kept(c.Account, by, granted))
	})
}

// admit brings the account into line with its authority, and applies rules and admission policies.
func (s *Service) admit(ctx context.Context, p proof) (proof, error) {
	from := s.Authorities.Named(p.identity.Authority)
	joining := slices.DeleteFunc(slices.Clone(p.Zones), func(z zone.Zone) bool {
		return !p.byPolicy(z) || !s.joins(p, z) || p.account.In(z.Name) != nil
	})
	invited, err := s.invitedUnderNewAddress(ctx, p)
	if err != nil {
		return p, err
	}
	if len(joining) == 0 && invited == nil && s.recentlyVouched(p, from) {
		return p, nil
	}
	p, err = s.change(ctx, p, func(c *change.Change) error {
		if err := membership.Vouch(ctx, c, from, *p.identity); err != nil {
			return err
		}
		if err := absorb(ctx, c, invited); err != nil {
			return err
		}
		for _, z := range joining {
			if err := membership.Admit(ctx, c, z); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return p, err
	}
	p.owed, err = s.owedBy(ctx, p.claim)
	return p, err
}

func (s *Service) recentlyVouched(p proof, from *authority.Authority) bool {
	if p.account == nil || !membership.UpToDate(p.account, from, *p.identity) {
		return false
	}
	return s.Now().Sub(membership.VouchedAt(p.account, from.Name, p.identity.Subject)) < vouchEvery
}
