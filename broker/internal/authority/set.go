package authority

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

// Set is all authorities, in their order.
type Set struct {
	All             []*Authority
	fallback        string
	internalDomains []string // with their subdomains
	exactDomains    []string // internal, but without their subdomains
}

// NewSet opens each configured authority's driver.
func NewSet(c config.Config, open func(config.Authority) (Driver, error)) (*Set, error) {
	s := &Set{fallback: c.DefaultAuthority, internalDomains: slices.Clone(c.InternalDomains)}
	for _, domain := range c.YodaDomainFilter {
		if parent, wild := strings.CutPrefix(domain, "*."); wild {
			s.internalDomains = append(s.internalDomains, parent)
		} else {
			s.exactDomains = append(s.exactDomains, domain)
		}
	}
	for _, settings := range c.Authorities {
		driver, err := open(settings)
		if err != nil {
			return nil, fmt.Errorf("authority %s: %w", settings.Name, err)
		}
		s.All = append(s.All, &Authority{settings, driver})
	}
	slices.SortStableFunc(s.All, func(a, b *Authority) int { return cmp.Compare(a.Order, b.Order) })
	return s, nil
}

// Named returns an authority, or nil.
func (s *Set) Named(name string) *Authority {
	for _, a := range s.All {
		if a.Name == name {
			return a
		}
	}
	return nil
}

// For returns the one authority that a user name selects, or nil for local
// passwords. A disabled authority is returned too, so that its users never get local passwords.
func (s *Set) For(name string) *Authority {
	if !strings.Contains(name, "@") {
		return s.Named(s.fallback)
	}
	for _, a := range s.All {
		if username.InDomains(name, a.Domains) || a.OIDC.UsernameClaim != "" && strings.HasSuffix(username.Key(name), "@"+a.Name) {
			return a
		}
	}
	return nil
}

// NameFor returns the name of the authority that For selects, or account.Local.
func (s *Set) NameFor(name string) string { return s.For(name).Stored() }

// Internal tells whether a name lies in an internal domain that no authority serves.
func (s *Set) Internal(name string) bool {
	return s.For(name) == nil && s.inside(name)
}

func (s *Set) inside(name string) bool {
	return username.InDomains(name, s.internalDomains) || LocalPart(name, s.exactDomains) != name
}

// InternalPatterns lists the internal domains. "*.DOMAIN" stands for a domain and all
// below it, and a bare one for itself alone.
func (s *Set) InternalPatterns() []string {
	patterns := append([]string{}, s.exactDomains...)
	for _, domain := range s.internalDomains {
		patterns = append(patterns, "*."+domain)
	}
	return patterns
}

// External tells whether a name is an address outside the internal domains.
func (s *Set) External(name string) bool {
	return username.IsAddress(name) && !s.inside(name)
}

// Linkable lists the authorities at which the owner of a local account can sign in now.
func (s *Set) Linkable() []*Authority {
	return slices.DeleteFunc(slices.Clone(s.All), func(a *Authority) bool { return !a.Linkable || a.Disabled })
}

// NameOf returns the user name for a provider's username claim, or "" if there
// is none. Unless the claim selects that provider as it is, it gets @ and the
// provider's name, so that it can pass for nobody else.
func (s *Set) NameOf(who Identity) string {
	if who.Username == "" {
		return ""
	}
	// A claim that iRODS cannot hold gets the name that an invitation would suggest. That takes a whole domain.
	const tail = ".invalid"
	qualified := strings.TrimSuffix(username.For(who.Username+"@"+who.Authority+tail), tail)
	for _, name := range []string{username.For(who.Username), who.Username + "@" + who.Authority, qualified} {
		holdable := username.Check(name) == nil && strings.Count(name, "@") < 2
		if holdable && s.NameFor(name) == who.Authority {
			return name
		}
	}
	return ""
}

// VouchedUntil returns when a person's access pauses under the recheck setting,
// and which authority must confirm them by then; nil if none must. Recheck holds
// for an authority's own users, for a membership that a rule granted, and for a
// guest who has neither a password nor a passkey. The membership may be nil.
func (s *Set) VouchedUntil(a *account.Account, m *account.Membership) (until time.Time, by *Authority) {
	for _, w := range words(a, m) {
		upstream := s.Named(w.authority)
		if upstream == nil {
			continue
		}
		if upstream.Recheck == 0 {
			return time.Time{}, nil
		}
		if end := w.at.Add(upstream.Recheck.Std()); by == nil || end.After(until) {
			until, by = end, upstream
		}
	}
	return until, by
}

// word is when an authority last vouched for someone.
type word struct {
	authority string
	at        time.Time
}

// words lists those of which any one will do.
func words(a *account.Account, m *account.Membership) (found []word) {
	switch {
	case a.Authority != account.Local:
		return []word{{a.Authority, a.Vouched[a.Authority]}}
	case m != nil && m.ByRule:
		for _, g := range m.Current {
			found = append(found, word{g.Authority, g.ConfirmedAt})
		}
	case a.PasswordHash == "" && a.Passkeys == 0:
		for _, i := range a.Identities {
			found = append(found, word{i.Authority, a.Vouched[i.Authority]})
		}
	}
	return found
}

// Overdue tells whether the time of VouchedUntil has passed.
func (s *Set) Overdue(a *account.Account, m *account.Membership, now time.Time) bool {
	if m != nil && len(m.All) > 1 { // an invitation may have ended this very second, and left a rule's grant alone
		m = m.At(now)
	}
	until, by := s.VouchedUntil(a, m)
	return by != nil && !now.Before(until)
}
