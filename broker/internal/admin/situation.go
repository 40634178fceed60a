package admin

import (
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// situation is an account, or one of its memberships, as an action may fit it.
type situation struct {
	*account.Account
	zone      string // empty for the whole account
	now       time.Time
	selected  string   // the authority that the name selects
	owedTerms []string // by zone
	all       []zone.Zone
	tokens    []token.Token
	sponsors  bool // has guests in a zone of the caller's
	guessed   bool // wrong guesses are counted that the caller could clear
}

func inState(states ...account.State) func(situation) bool {
	return func(s situation) bool {
		return s.In(s.zone) != nil && slices.Contains(states, login.StateIn(s.Account, s.zone, s.now))
	}
}

func unanswered(s situation) bool {
	m := s.In(s.zone)
	if m == nil {
		return false
	}
	neverUsed := s.ActivatedAt == nil && m.LastLoginAt == nil
	return m.AwaitingApproval || neverUsed
}

func answered(s situation) bool { return s.In(s.zone) != nil && !unanswered(s) }

func suspended(s situation) bool {
	return s.zone == "" && s.SuspendedBy != "" || slices.Contains(s.SuspendedZones, s.zone)
}

func suspendable(s situation) bool { return !s.SuspendedIn(s.zone) }

// pendingInZone leaves out those whom a new link would not let in, or not reach.
func pendingInZone(s situation) bool {
	if !membership.Pending(s.Account) || s.Email == "" {
		return false
	}
	if s.zone == "" {
		return len(s.Memberships) == 0 && s.SuspendedBy == ""
	}
	return inState(account.Invited, account.Active)(s)
}

func activatedLocally(s situation) bool { return s.ActivatedAt != nil && canResetByMail(s.Account) }
func hasAuthority(s situation) bool {
	return s.Authority != account.Local || s.selected != account.Local
}
func owesTerms(s situation) bool {
	return slices.ContainsFunc(s.owedTerms, func(zone string) bool { return zone == s.zone || s.zone == "" && s.In(zone) != nil })
}
func linked(s situation) bool      { return s.Authority == account.Local && len(s.Identities) > 0 }
func hasPassword(s situation) bool { return s.PasswordHash != "" }
func enrolled(s situation) bool    { return s.HasTOTP }
func hasPasskeys(s situation) bool { return s.Passkeys > 0 }
func isService(s situation) bool   { return s.Service }
func isMember(s situation) bool    { return s.In(s.zone) != nil }
func promotable(s situation) bool  { return !s.Service && !s.SiteAdmin }
func guessedAt(s situation) bool   { return s.guessed }
func hasTokens(s situation) bool   { return len(s.tokens) > 0 }
func hasLoggedIn(s situation) bool { return s.ActivatedAt != nil || s.LastLoginAt != nil }
func never(situation) bool         { return false }
func isAdmin(s situation) bool     { return s.IsAdmin() }
