package login

import (
	"context"
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// maxSpellings bounds what is stored, and revoked, for one membership.
const maxSpellings = 16

// kind is what a first factor consists of.
type kind string

const (
	byPassword  kind = "password" // a local one
	byAuthority kind = "authority"
	byToken     kind = "token"
	byPasskey   kind = "passkey" // that has verified its user
	bySaved     kind = "saved"   // a sign-in in the browser, as a client has kept it
	byLink      kind = "link"    // of an invitation, which opens the site alone
	byZone      kind = "zone"    // its word that it has checked the password
	byAnything  kind = ""        // for questions that come with no proof
)

// means is the kind of a proof, with the token if it is one.
type means struct {
	by    kind
	token *token.Token
}

// holder is all that standing knows of a person.
type holder struct {
	name        string // as it was typed
	account     *account.Account
	owed        []string // the zones whose terms are owed
	passwordDue bool
	unvouched   bool // the authority on which the zone's membership waits has not spoken in time
}

// standing lists all that bars someone from a zone, the gravest first. Logins,
// explanations and the states in lists all come from here.
func standing(h holder, z zone.Zone, with means, now time.Time) (found []Reason) {
	a := h.account
	m := a.In(z.Name)
	if m == nil {
		return []Reason{NotMember}
	}
	bar := func(applies bool, reason Reason) {
		if applies {
			found = append(found, reason)
		}
	}
	bar(with.by == byToken && with.token.Expired(now), TokenExpired)
	bar(a.SuspendedIn(z.Name), Suspended)
	bar(m.Ended(now), MembershipEnded)
	bar(m.AwaitingApproval, AwaitingApproval)
	zoneMayCheck := with.by == byAnything && m.ZoneChecks
	bar(!a.HasWayIn() && with.by != byZone && !zoneMayCheck, NotActivated)
	bar(with.by == byToken && !z.AllowTokens, TokensRefused)
	bar(with.by == byToken && !with.token.Covers(z), TokenForOtherZone)
	bar(h.unvouched && with.by != byZone, Unvouched)
	bar(a.Service && with.by != byToken, TokensOnly)
	bar(z.RequireTOTP && !a.Enrolled && !a.Service, TOTPRequired)
	bar(with.by == byPassword && h.passwordDue, PasswordChangeDue)
	bar((slices.Contains(h.owed, "") || slices.Contains(h.owed, z.Name)) && !a.Service, TermsOwed)
	ownSpelling := h.name == a.Name || h.name == username.Key(a.Name)
	bar(len(m.Spellings) >= maxSpellings && !ownSpelling && !slices.Contains(m.Spellings, h.name), TooManySpellings)
	return found
}

// clear lets in those whom a zone admits uninvited, and then holds the proof against standing.
func (s *Service) clear(ctx context.Context, done complete) (pass, *stop) {
	if done.identity != nil {
		if st := s.refuseSecondAccount(ctx, done.proof); st != nil {
			return pass{}, st
		}
		admitted, err := s.admit(ctx, done.proof)
		if err != nil {
			return pass{}, done.outage(err)
		}
		done.proof = admitted
	}
	member := done.proof
	member.identity = nil // the zones that it gave are memberships now, and count as those
	open, st := s.open(ctx, member)
	return pass{done, open}, st
}

// open returns the zones that nothing bars, or that are about to admit the
// person. If there is none, it refuses with the reason that says the most.
func (s *Service) open(ctx context.Context, p proof) (open []zone.Zone, _ *stop) {
	if p.onSite() {
		return nil, s.openSite(ctx, p)
	}
	reason := NotMember
	for _, z := range p.Zones {
		found := standing(s.holder(p, z), z, p.means, s.Now())
		switch {
		case len(found) == 0 || s.joins(p, z):
			open = append(open, z)
		case reason == NotMember && s.admits(p, z) && p.account.SuspendedIn(z.Name):
			reason = Suspended
		case reason == NotMember:
			reason = found[0]
		}
	}
	if len(open) == 0 {
		return nil, p.refuse(reason)
	}
	return open, nil
}

// openSite bars little: the site is where people mend what else stands in their way.
func (s *Service) openSite(ctx context.Context, p proof) *stop {
	if p.account != nil && p.account.SuspendedBy != "" {
		return p.refuse(Suspended)
	}
	if p.account != nil {
		return nil
	}
	zones, err := zone.List(ctx, s.DB)
	if err != nil {
		return p.outage(err)
	}
	if p.Joining || slices.ContainsFunc(zones, func(z zone.Zone) bool { return s.admits(p, z) }) {
		return nil
	}
	if st := s.refuseSecondAccount(ctx, p); st != nil { // an invitation is a better answer than "not invited"
		return st
	}
	return p.refuse(NotMember)
}
