// Package grant keeps the reasons for access: one grant for each reason why one
// person may enter one zone. An ended grant stays, as the record of who had access.
package grant

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

// Source is what gave a grant. It changes only its own grants.
type Source string

// The sources.
const (
	Administrator Source = "administrator"
	Yoda          Source = "yoda"      // or any zone's rules that call its routes
	Project       Source = "project"   // its managers, or one of its join links
	Group         Source = "group"     // a rule for one of an authority's groups
	Directory     Source = "directory" // its synchronisation
	Admission     Source = "admission" // a zone's policy for the uninvited
)

// Grant is one reason for access.
type Grant struct {
	ID        int64 // 0 until it is stored
	Zone      string
	Source    Source
	Authority string // that spoke for the person, if any did
	// Origin tells a source's grants apart: it is the subject of a linked identity, or the run of a list.
	Origin string
	Groups []string // in iRODS, sorted
	// GroupsOnly adds groups to access that has another reason, and opens no zone by itself.
	GroupsOnly bool
	Sponsor    string // who answers for the person: a user name or an address
	SponsorID  int64  // their account; 0 if they had none
	Approver   string // who gave it, if a person did
	GivenAt    time.Time
	StartsAt   *time.Time // nil while a request waits
	EndsAt     *time.Time // the last second of its last day
	// EndedAt is when access by this grant really stopped. That is later than EndsAt
	// if someone set a last day that had passed.
	EndedAt     *time.Time
	ConfirmedAt time.Time
	Warned      bool // of its last day
	Pauses      []Pause
	// Closed says why the grant has left its account. One whose last day has passed is
	// not closed yet, so that it can be seen and renewed.
	Closed string

	Project string // whose policy the grant is under, if any
	// Withheld is what the person must do before a project's groups are theirs. The zone is open to them all the same.
	Withheld    Owed
	ConfirmedBy string   // in a review
	Renewal     *Renewal // nil unless the person has asked for more time
}

// Owed is something that a project's policy asks of its members.
type Owed string

// What can be owed.
const (
	SecondFactor Owed = "second factor"
	Terms        Owed = "terms"
)

// ByLink is the Origin of a project's grant that came by a join link.
const ByLink = "link"

// Renewal is a request for more time. A change replaces it, and never alters it.
type Renewal struct {
	AskedAt time.Time `json:"asked_at"`
	Until   time.Time `json:"until"`
	Reason  string    `json:"reason"`
}

// Pause is a time in which a live grant gave nothing.
type Pause struct {
	From  time.Time  `json:"from"`
	Until *time.Time `json:"until,omitempty"`
	Why   string     `json:"why"`
}

// Waiting tells whether the grant is a request that nobody has decided.
func (g *Grant) Waiting() bool { return g.StartsAt == nil && g.Closed == "" }

// Live tells whether the grant holds at a time.
func (g *Grant) Live(now time.Time) bool {
	if g.StartsAt == nil || g.EndedAt != nil {
		return false
	}
	return g.EndsAt == nil || now.Before(*g.EndsAt)
}

// Opens tells whether the grant lets its person into the zone at a time.
func (g *Grant) Opens(now time.Time) bool { return g.Live(now) && !g.GroupsOnly }

// Lapsed tells whether the grant's last day has passed.
func (g *Grant) Lapsed(now time.Time) bool {
	return g.StartsAt != nil && g.Closed == "" && !g.Live(now)
}

// Stop is when a grant that is not live has stopped.
func (g *Grant) Stop() time.Time {
	if g.EndedAt != nil {
		return *g.EndedAt
	}
	return *g.EndsAt
}

// Invited tells whether a person gave the grant by inviting someone.
func (g *Grant) Invited() bool { return !g.GroupsOnly && !g.Automatic() }

// Automatic tells whether the grant comes without anyone's say, and so could come back after its end.
func (g *Grant) Automatic() bool {
	switch g.Source {
	case Administrator, Yoda:
		return false
	case Project:
		return g.Approver == ""
	}
	return true
}

// Covers tells whether the grant gives all of these groups.
func (g *Grant) Covers(groups []string) bool {
	return !slices.ContainsFunc(groups, func(group string) bool { return !slices.Contains(g.Groups, group) })
}

// Close takes the grant out of its account.
func (g *Grant) Close(why string, now time.Time) {
	if g.EndedAt == nil {
		g.EndedAt = &now
	}
	g.Closed = why
}

// Clone returns a copy that shares nothing which a change would alter.
func (g *Grant) Clone() *Grant {
	copied := *g
	copied.Pauses = slices.Clone(g.Pauses)
	return &copied
}

// PauseFor notes why the grant gives nothing from now on. An empty reason ends the pause.
func (g *Grant) PauseFor(why string, now time.Time) {
	if n := len(g.Pauses); n > 0 && g.Pauses[n-1].Until == nil {
		if g.Pauses[n-1].Why == why {
			return
		}
		g.Pauses[n-1].Until = &now
	}
	if why != "" {
		g.Pauses = append(g.Pauses, Pause{From: now, Why: why})
	}
}

// Reason says in a few words why the grant was given.
func (g *Grant) Reason() string {
	switch g.Source {
	case Project:
		return "member of the project " + g.Project
	case Yoda:
		return "invited through iRODS or Yoda"
	case Group:
		return strings.TrimSuffix("in a group at "+g.Authority+", for the project "+g.Project, ", for the project ")
	case Directory:
		return "in the directory " + g.Authority
	case Admission:
		return "admitted as a user of " + g.Authority
	}
	if g.GroupsOnly {
		return "groups set by an administrator"
	}
	return "invited by an administrator"
}

// Describe names what the grant gives and for how long, for the history.
func (g *Grant) Describe() string {
	what := cmp.Or(strings.Join(g.Groups, ", "), "the zone")
	if g.EndsAt == nil {
		return what
	}
	return what + " until " + Day(g.EndsAt)
}

// Own tells whether the grant is an invitation to the zone itself, which a repeated one corrects.
func (g *Grant) Own() bool { return g.Invited() && g.Project == "" }
