package authority

import (
	"cmp"
	"context"
	"errors"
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
	// authority's. In a subdomain, the same local part may be another person.
	Local string
	// Secret is the password, or the code that a browser brings back.
	Secret string
	// Nonce and Verifier are those of the Redirect that led to such a code.
	Nonce, Verifier string
	// Again is copied from that Redirect.
	Again bool
	// Issuer is the iss parameter that came with the code, if any (RFC 9207).
	Issuer string
}

// LocalPart drops a name's domain if that is exactly one of these.
func LocalPart(name string, domains []string) string {
	local, domain, _ := strings.Cut(name, "@")
	if slices.ContainsFunc(domains, func(d string) bool { return strings.EqualFold(d, domain) }) {
		return local
	}
	return name
}

// Identity is a person whom an authority vouches for. Any field may be unknown.
type Identity struct {
	Authority string // by name
	// Subject identifies the person for good, among all authorities.
	Subject string
	Email   string // verified by the authority
	Name    string
	// Username is the name that a provider gives the person, if it is set up to give one.
	Username string
	// Unverified is an address that the authority gave, but has not verified.
	Unverified string
	// Groups are the person's groups or entitlements, as far as the authority's rules name them.
	Groups []string
	// Claims are all that a provider said, for an operator who tries it out.
	Claims map[string]any `json:"-"`
}

// Denial is the error for a password that an authority refuses for another
// reason than its being wrong. It is no outage.
type Denial string

// The denials.
const (
	Locked          Denial = "the account is locked at the authority"
	Disabled        Denial = "the account is disabled at the authority"
	Expired         Denial = "the account has expired at the authority"
	PasswordExpired Denial = "the password has expired at the authority"
	MustChange      Denial = "the password must be changed at the authority"
)

func (d Denial) Error() string { return string(d) }

// Objection is the error for a provider's sign-in that must be refused. Its text is shown to the user. It is no outage.
type Objection string

func (o Objection) Error() string { return string(o) }

// ErrUnanswered marks an outage in which the password may have reached the
// authority. The silence may be its answer, so the guess stays counted.
var ErrUnanswered = errors.New("the password got no answer")

// Driver speaks to one kind of upstream service. Its methods return when ctx ends.
type Driver interface {
	// Verify returns nil for a wrong proof. An error is an outage, or a Denial.
	Verify(ctx context.Context, p Proof) (*Identity, error)
	// Probe checks the connection and the settings, without any user.
	Probe(ctx context.Context) error
}

// Redirect is one trip of a browser to an authority and back.
type Redirect struct {
	State, Nonce, Verifier string
	// Again asks the authority to have the user sign in, even if they have a session there.
	Again bool
}

// Browser is a Driver whose users sign in on its own pages.
type Browser interface {
	URL(ctx context.Context, r Redirect) (string, error)
}

// Entry is one person in a directory.
type Entry struct {
	Username string
	// Logins are the user names under which a login leads to this entry.
	Logins   []string
	Disabled bool
	Expires  time.Time // zero if never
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
	if identity != nil {
		identity.Authority, identity.Groups = a.Name, a.Relevant(identity.Groups)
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

// Refresh copies what an authority knows of a person into their account, and
// tells whether that changed it. It writes to nothing that a copy of the account shares.
func (i Identity) Refresh(a *account.Account, now time.Time) bool {
	before := [3]string{a.SubjectAt(a.Authority), a.Email, a.DisplayName}
	if before[0] == "" && i.Subject != "" {
		a.Identities = append(slices.Clip(a.Identities), account.Identity{Authority: a.Authority, Subject: i.Subject, LinkedAt: now})
	}
	if username.IsAddress(i.Email) && !a.EmailChosen {
		a.Email = i.Email
	}
	if i.Name != "" && fault.CheckLine("name", i.Name, 200) == nil {
		a.DisplayName = i.Name
	}
	return before != [3]string{a.SubjectAt(a.Authority), a.Email, a.DisplayName}
}

// Contradicts tells whether the account is linked to someone else at its authority.
func (i Identity) Contradicts(a *account.Account) bool {
	linked := a.SubjectAt(a.Authority)
	return linked != "" && i.Subject != "" && linked != i.Subject
}
