package authority

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/username"
)

// Finder is a Driver that can look one person up, without their password or their groups.
type Finder interface {
	// ByName returns the entry that a login under this name leads to, or nil.
	ByName(ctx context.Context, name string) (*Entry, error)
	// BySubject returns the entry that has this Identity.Subject, or nil.
	BySubject(ctx context.Context, subject string) (*Entry, error)
}

// Barred returns Disabled or Expired if the directory says so of the entry, else "".
func (e Entry) Barred(now time.Time) Denial {
	switch {
	case e.Disabled:
		return Disabled
	case !e.Expires.IsZero() && !now.Before(e.Expires):
		return Expired
	}
	return ""
}

// FoundAs tells whether a login under this name leads to the entry.
func (e Entry) FoundAs(name string) bool {
	return slices.ContainsFunc(e.Logins, func(login string) bool { return strings.EqualFold(login, name) })
}

// NewName returns the name that has taken the place of an old one, in the same
// domain if there is such a one. It returns "" if the old name still leads to
// the entry, or none is known to.
func (e Entry) NewName(old string) string {
	if len(e.Logins) == 0 || e.FoundAs(old) {
		return ""
	}
	domain := func(name string) string {
		_, domain, _ := strings.Cut(username.Key(name), "@")
		return domain
	}
	return e.Logins[max(0, slices.IndexFunc(e.Logins, func(login string) bool { return domain(login) == domain(old) }))]
}
