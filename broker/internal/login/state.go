package login

import (
	"cmp"
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// states are the obstacles that show as a membership's state. The others are
// for its owner to mend, or depend on the proof.
var states = map[Reason]account.State{
	Suspended: account.Suspended, MembershipEnded: account.Expired, AwaitingApproval: account.AwaitingApproval,
	NotActivated: account.Invited,
}

// StateIn is the state of an account's membership of a zone.
func StateIn(a *account.Account, zoneName string, now time.Time) account.State {
	for _, reason := range standing(holder{name: a.Name, account: a}, zone.Zone{Name: zoneName}, means{by: byAnything}, now) {
		if state, shows := states[reason]; shows {
			return state
		}
	}
	return account.Active
}

// State is the best state among the memberships, or the account's own if it has none.
func State(a *account.Account, now time.Time) account.State {
	for _, state := range account.States {
		if slices.ContainsFunc(a.Memberships, func(m account.Membership) bool { return StateIn(a, m.Zone, now) == state }) {
			return state
		}
	}
	alone := *a
	alone.Memberships = []account.Membership{{}}
	return StateIn(&alone, "", now)
}

// PasswordIsDue tells whether a local password must be changed before it opens a zone.
func (s *Service) PasswordIsDue(a *account.Account) bool {
	if a == nil || a.PasswordHash == "" {
		return false
	}
	maxAge, set := s.Config.Password.MaxAge.Std(), cmp.Or(a.PasswordChangedAt, a.ActivatedAt, &a.CreatedAt)
	tooOld := maxAge > 0 && s.Now().Sub(*set) >= maxAge
	return a.MustChangePassword || tooOld
}

func (s *Service) holder(p proof, z zone.Zone) holder {
	h := holder{name: p.Name, account: p.account, owed: p.owed, passwordDue: s.PasswordIsDue(p.account)}
	a := p.account
	if a == nil {
		return h
	}
	if p.identity != nil {
		a = membership.AsVouched(a, p.identity.Authority, p.identity.Subject, s.Now())
	}
	h.unvouched = s.Authorities.Overdue(a, a.In(z.Name), s.Now())
	return h
}
