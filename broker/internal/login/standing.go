package login

import (
	"cmp"
	"context"
	"slices"

	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// maxSpellings bounds what is stored, and revoked, for one membership.
const maxSpellings = 16

// standing sets r.open to the zones that nothing bars. If there is none, it
// returns the reason that says the most.
func (r *run) standing(ctx context.Context) (Reason, error) {
	if r.onSite() {
		return r.siteStanding(ctx)
	}
	r.open = nil
	reason := NotMember
	for _, z := range r.Zones {
		found, err := r.obstacles(ctx, z)
		if err != nil {
			return "", err
		}
		if len(found) == 0 {
			r.open = append(r.open, z)
		} else if reason == NotMember {
			reason = found[0]
		}
	}
	if len(r.open) > 0 {
		return "", nil
	}
	return reason, nil
}

// siteStanding bars little: the site is where people mend what else stands in their way.
func (r *run) siteStanding(ctx context.Context) (Reason, error) {
	if r.account != nil {
		if r.account.SuspendedBy != "" {
			return Suspended, nil
		}
		return "", nil
	}
	zones, err := zone.List(ctx, r.DB)
	if slices.ContainsFunc(zones, r.admits) {
		return "", err
	}
	return NotMember, err
}

// admits tells whether a zone would take this user in uninvited.
func (r *run) admits(z zone.Zone) bool {
	return r.Identity != nil && membership.Admits(z, r.upstream.Name)
}

// obstacles lists all that bars the account from one zone, the gravest first.
func (r *run) obstacles(ctx context.Context, z zone.Zone) ([]Reason, error) {
	a := r.account
	if a == nil || a.In(z.Name) == nil {
		switch {
		case !r.admits(z):
			return []Reason{NotMember}, nil
		case a != nil && a.SuspendedIn(z.Name):
			return []Reason{Suspended}, nil
		}
		return nil, nil // accept admits them, and then looks again
	}
	m := a.In(z.Name)
	state := a.StateIn(*m, r.Now())
	byPassword := r.upstream == nil && r.token == nil && !r.SecondFactorOnly
	owed, err := r.Lookups.terms.Do(ctx, a.ID)

	var found []Reason
	bar := func(applies bool, reason Reason) {
		if applies {
			found = append(found, reason)
		}
	}
	bar(state == account.Suspended, Suspended)
	bar(state == account.Expired, MembershipEnded)
	bar(state == account.AwaitingApproval, AwaitingApproval)
	bar(r.token != nil && !z.AllowTokens, TokensRefused)
	bar(r.token != nil && !r.token.Covers(z.Name), TokenForOtherZone)
	bar(z.RequireTOTP && !a.Enrolled, TOTPRequired)
	bar(byPassword && r.PasswordIsDue(a), PasswordChangeDue)
	bar(slices.Contains(owed, "") || slices.Contains(owed, z.Name), TermsOwed)
	bar(len(m.Spellings) >= maxSpellings && !slices.Contains(m.Spellings, r.Name), TooManySpellings)
	return found, err
}

// PasswordIsDue tells whether a local password must be changed before it opens a zone.
func (s *Service) PasswordIsDue(a *account.Account) bool {
	if a.PasswordHash == "" {
		return false
	}
	maxAge, set := s.Config.Password.MaxAge.Std(), cmp.Or(a.PasswordChangedAt, a.ActivatedAt, &a.CreatedAt)
	return a.MustChangePassword || maxAge > 0 && s.Now().Sub(*set) >= maxAge
}
