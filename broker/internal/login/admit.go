package login

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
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
	return p.identity != nil && (p.byPolicy(z) || s.granted(p)[z.Name] != nil)
}

// joins tells whether this login makes the person a member of a zone.
func (s *Service) joins(p proof, z zone.Zone) bool {
	a := cmp.Or(p.account, &account.Account{})
	m := a.In(z.Name)
	return s.admits(p, z) && !a.SuspendedIn(z.Name) && (m == nil || m.AwaitingApproval && s.granted(p)[z.Name] != nil)
}

// change alters the account of a proof, and returns the proof with the account as it then is.
func (s *Service) change(ctx context.Context, p proof, work func(*change.Change) error) (proof, error) {
	seen := p.account
	err := s.Changes.Do(ctx, p.owner(), p.Name, func(c *change.Change) error {
		// A twin of this login may have made the account. Any other change voids the proof.
		if stampOf(c.Account) != stampOf(seen) && (seen != nil || c.Account.Generation != 0) {
			return errors.New("the account changed during the login")
		}
		err := work(c)
		p.account = c.Account
		return err
	})
	return p, err
}

// forfeit takes away what lost groups had granted, at once and whatever becomes of the login.
func (s *Service) forfeit(ctx context.Context, p proof) (proof, error) {
	from := p.identity.Authority
	if p.account == nil || membership.Holds(p.account, from, membership.Kept(p.account, from, s.granted(p))) {
		return p, nil
	}
	return s.change(ctx, p, func(c *change.Change) error {
		return membership.Grant(ctx, c, from, membership.Kept(c.Account, from, s.granted(p)))
	})
}

// admit brings the account into line with its authority, and applies rules and admission policies.
func (s *Service) admit(ctx context.Context, p proof) (proof, error) {
	from := s.Authorities.Named(p.identity.Authority)
	joining := slices.DeleteFunc(slices.Clone(p.Zones), func(z zone.Zone) bool { return !s.joins(p, z) || !p.byPolicy(z) })
	if a := p.account; a != nil && len(joining) == 0 && membership.UpToDate(a, from, *p.identity) && s.Now().Sub(a.Vouched[from.Name]) < vouchEvery {
		return p, nil
	}
	p, err := s.change(ctx, p, func(c *change.Change) error {
		err := membership.Vouch(ctx, c, from, *p.identity)
		for _, z := range joining {
			if err == nil {
				err = membership.Admit(ctx, c, z)
			}
		}
		return err
	})
	if err == nil {
		p.owed, err = s.owedBy(ctx, p.claim)
	}
	return p, err
}
