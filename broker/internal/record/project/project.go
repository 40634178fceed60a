// Package project keeps projects, their policies and their join links. A project's members are grants.
package project

import (
	"regexp"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
)

// Project is some iRODS groups in a zone, and a policy for who is in them. Its managers are the accounts that name it.
type Project struct {
	Name   string
	Zone   string // empty once that zone is deleted
	ZoneID int64
	Title  string
	Groups []string
	EndsAt *time.Time
	// MaxStaySeconds is how far ahead a member's last day may be set; 0 for no limit.
	MaxStaySeconds int64
	ReviewSeconds  int64 // 0 for no reviews
	RequireTOTP    bool
	CreatedAt      time.Time
	ClosedAt       *time.Time
	// Revision grows with each change to the policy. Once every grant follows that, Applied is the same.
	Revision, Applied int64
	OrphanedAt        *time.Time // since when it is known to have no manager
	ReviewedAt        time.Time
	ReviewSince       *time.Time // nil unless a review is under way
	ReviewAskedAt     *time.Time
	ReviewAsks        int
}

// ScopePrefix starts the name under which a project's terms and last days are kept, where a zone's go by its own.
const ScopePrefix = "project:"

// Scope is that name.
func Scope(name string) string { return ScopePrefix + name }

// Path is the project's page.
func (p *Project) Path() string { return "/projects/" + p.Name }

// MaxStay is MaxStaySeconds as a duration.
func (p *Project) MaxStay() time.Duration { return time.Duration(p.MaxStaySeconds) * time.Second }

// Review is ReviewSeconds as a duration.
func (p *Project) Review() time.Duration { return time.Duration(p.ReviewSeconds) * time.Second }

// Bound is the latest end that a grant can be given now, or nil.
func (p *Project) Bound(now time.Time) *time.Time {
	if p.MaxStaySeconds == 0 {
		return p.EndsAt
	}
	const day = 24 * time.Hour
	lastDay := now.Add(p.MaxStay()).UTC().Truncate(day)
	return grant.Earliest(p.EndsAt, new(lastDay.Add(day-time.Second)))
}

// CheckEnd refuses an end beyond the policy.
func (p *Project) CheckEnd(end *time.Time, now time.Time) error {
	if bound := p.Bound(now); grant.Later(end, bound) {
		return fault.New(fault.Invalid, "the policy of the project %s allows no last day after %s", p.Name, grant.Day(bound))
	}
	return nil
}

// CheckOpen refuses a project that takes nobody in any more.
func (p *Project) CheckOpen(now time.Time) error {
	if p.ClosedAt != nil {
		return fault.New(fault.Conflict, "the project %s is closed", p.Name)
	}
	if !grant.Later(p.EndsAt, &now) {
		return fault.New(fault.Conflict, "the project %s ended on %s", p.Name, grant.Day(p.EndsAt))
	}
	return nil
}

var nameForm = regexp.MustCompile(`^[a-z0-9][a-z0-9._-]{0,62}$`)

// CheckName refuses what cannot be a project's name.
func CheckName(name string) error {
	if !nameForm.MatchString(name) {
		return fault.New(fault.Invalid, "%.80q is not a project's name: use at most 63 small letters, digits and _ - .", name)
	}
	return nil
}

// NotFound is the error for a project that is not there, or not the caller's to know of.
func NotFound(name string) error { return fault.New(fault.NotFound, "there is no project %.80q", name) }
