package authority

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

// Proof is what a user offers to an authority.
type Proof struct {
	Name string
	// Local is Name without its domain, if that is exactly one of the
	// authority's. Below it, the same local part may be another person.
	Local string
	// Secret is the password, or the code that a browser brings back.
	Secret string
	// Nonce and Verifier are those of the Redirect that led to such a code.
	Nonce, Verifier string
}

// LocalPart is a name as Proof.Local has it.
func LocalPart(name string, domains []string) string {
	if local, domain, _ := strings.Cut(name, "@"); slices.ContainsFunc(domains, func(d string) bool { return strings.EqualFold(d, domain) }) {
		return local
	}
	return name
}

// Identity is a person whom an authority vouches for. Any field may be unknown.
type Identity struct {
	// Subject identifies the person for good, among all authorities.
	Subject string
	Email   string // verified by the authority
	Name    string
}

// Driver speaks to one kind of upstream service. Its methods return when ctx ends.
type Driver interface {
	// Verify returns nil for a wrong proof. An error is an outage.
	Verify(ctx context.Context, p Proof) (*Identity, error)
	// Probe checks the connection and the settings, without any user.
	Probe(ctx context.Context) error
}

// Redirect is one trip of a browser to an authority and back.
type Redirect struct {
	State, Nonce, Verifier string
	// Again asks the authority not to rely on its own session.
	Again bool
}

// Browser is a Driver whose users sign in on its own pages.
type Browser interface {
	URL(ctx context.Context, r Redirect) (string, error)
}

// Entry is one person in a directory.
type Entry struct {
	Username string
	// Reachable says that a login under Username leads to this entry.
	Reachable bool
	Identity
}

// Lister is a Driver that can list its people.
type Lister interface {
	// List returns an error if the listing may be incomplete.
	List(ctx context.Context) ([]Entry, error)
}

// Authority is one configured upstream service.
type Authority struct {
	config.Authority
	Upstream Driver
}

// Title is the name that users see.
func (a *Authority) Title() string { return cmp.Or(a.Label, a.Name) }

// InBrowser tells whether users sign in on the authority's own pages. A nil
// authority stands for local passwords.
func (a *Authority) InBrowser() bool {
	if a == nil {
		return false
	}
	_, ok := a.Upstream.(Browser)
	return ok
}

// Stored is the authority's name as an account stores it; nil is account.Local.
func (a *Authority) Stored() string {
	if a == nil {
		return account.Local
	}
	return a.Name
}

// TimeLimit is how long an authority gets for one answer.
func TimeLimit(c config.Authority) time.Duration { return cmp.Or(c.Timeout.Std(), 5*time.Second) }

// Verify asks the driver, within the time limit.
func (a *Authority) Verify(ctx context.Context, p Proof) (*Identity, error) {
	ctx, cancel := context.WithTimeout(ctx, TimeLimit(a.Authority))
	defer cancel()
	p.Local = LocalPart(p.Name, a.Domains)
	identity, err := a.Upstream.Verify(ctx, p)
	if err != nil {
		return nil, fmt.Errorf("authority %s: %w", a.Name, err)
	}
	return identity, nil
}

// Probe asks the driver, within the time limit.
func (a *Authority) Probe(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, TimeLimit(a.Authority))
	defer cancel()
	return a.Upstream.Probe(ctx)
}

// Share gives one of several servers its part of the time that is left, so
// that one which hangs leaves time for the others.
func Share(ctx context.Context, serversLeft int) (context.Context, context.CancelFunc) {
	deadline, ok := ctx.Deadline()
	if !ok {
		return context.WithCancel(ctx)
	}
	return context.WithTimeout(ctx, time.Until(deadline)/time.Duration(serversLeft))
}

// Set is all authorities, in their order.
type Set struct {
	All             []*Authority
	fallback        string
	internalDomains []string // each with those below it
	exactDomains    []string // internal too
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
// passwords. One that is switched off keeps its names: nothing falls through.
func (s *Set) For(name string) *Authority {
	if !strings.Contains(name, "@") {
		return s.Named(s.fallback)
	}
	for _, a := range s.All {
		if username.InDomains(name, a.Domains) {
			return a
		}
	}
	return nil
}

// NameFor is For as an account stores it.
func (s *Set) NameFor(name string) string { return s.For(name).Stored() }

// Internal tells whether a name lies in an internal domain that no authority serves.
func (s *Set) Internal(name string) bool {
	return s.For(name) == nil && s.inside(name)
}

func (s *Set) inside(name string) bool {
	return username.InDomains(name, s.internalDomains) || LocalPart(name, s.exactDomains) != name
}

// External tells whether a name is an address outside the internal domains.
func (s *Set) External(name string) bool {
	return username.IsAddress(name) && !s.inside(name)
}

// Refresh copies what an authority knows of a person into their account, and
// tells whether that changed it. It writes to nothing that a copy of the account shares.
func (i Identity) Refresh(a *account.Account, now time.Time) bool {
	before := Identity{a.SubjectAt(a.Authority), a.Email, a.DisplayName}
	if before.Subject == "" && i.Subject != "" {
		a.Identities = append(slices.Clip(a.Identities), account.Identity{Authority: a.Authority, Subject: i.Subject, LinkedAt: now})
	}
	if username.IsAddress(i.Email) && !a.EmailChosen {
		a.Email = i.Email
	}
	if i.Name != "" && fault.CheckLine("name", i.Name, 200) == nil {
		a.DisplayName = i.Name
	}
	return before != Identity{a.SubjectAt(a.Authority), a.Email, a.DisplayName}
}

// Contradicts tells whether the account is linked to someone else at its authority.
func (i Identity) Contradicts(a *account.Account) bool {
	linked := a.SubjectAt(a.Authority)
	return linked != "" && i.Subject != "" && linked != i.Subject
}
