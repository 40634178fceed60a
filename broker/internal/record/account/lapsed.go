package account

import (
	"context"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
)

// KeepLapsedFor is how long a guest can still take up an invitation that has lapsed.
const KeepLapsedFor = 365 * 24 * time.Hour

// Lapsed is what is kept of an invitation that nobody answered.
type Lapsed struct {
	Name, Email, Zone, InvitedBy string
	InvitedAt                    time.Time
	EndsAt                       *time.Time
	Groups                       []string
	Source                       grant.Source
	GroupsOnly                   bool
	Project                      string
}

// KeepLapsed notes the live grants of an account that is about to be dropped.
func KeepLapsed(ctx context.Context, q database.Querier, a *Account, now time.Time) error {
	for _, g := range a.Grants.Live(now) {
		if g.Automatic() { // whoever came by a link can do so again
			continue
		}
		err := database.Exec(ctx, q, `
			INSERT INTO lapsed_invitations (name, email, zone, invited_by, invited_at, ends_at, groups, source, groups_only, lapsed_at,
				project)
			VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11)`,
			a.Name, a.Email, g.Zone, g.Sponsor, g.GivenAt, g.EndsAt, database.List(g.Groups), g.Source, g.GroupsOnly, now, g.Project)
		if err != nil {
			return err
		}
	}
	return nil
}

// LapsedOf returns the lapsed invitations of some names by their keys, the oldest first.
func LapsedOf(ctx context.Context, q database.Querier, keys ...string) (map[string][]Lapsed, error) {
	rows, err := database.Rows[Lapsed](ctx, q, `
		SELECT name, email, zone, invited_by, invited_at, ends_at, groups, source, groups_only, project FROM lapsed_invitations
		WHERE key = `+database.AnyOf("text")+` ORDER BY invited_at, zone, id`, keys)
	found := map[string][]Lapsed{}
	for _, l := range rows {
		key := username.Key(l.Name)
		found[key] = append(found[key], l)
	}
	return found, err
}

// ForgetLapsed drops the lapsed invitations of a name.
func ForgetLapsed(ctx context.Context, q database.Querier, name string) error {
	return database.Exec(ctx, q, `DELETE FROM lapsed_invitations WHERE key = $1`, username.Key(name))
}

// SweepLapsed drops the lapsed invitations whose last day has passed, or that have been kept long enough.
func SweepLapsed(ctx context.Context, q database.Querier, now time.Time) error {
	return database.Exec(ctx, q, `DELETE FROM lapsed_invitations WHERE ends_at <= $1 OR lapsed_at <= $2`, now, now.Add(-KeepLapsedFor))
}

// Unanswered lists the local accounts that nobody has activated or used, and
// whose last invitation is from before the cutoff.
func Unanswered(ctx context.Context, q database.Querier, cutoff time.Time) ([]string, error) {
	return database.Column[string](ctx, q, `
		SELECT name FROM accounts a WHERE activated_at IS NULL AND last_login_at IS NULL AND authority = 'local' AND invited_at < $1
			AND NOT EXISTS (SELECT FROM memberships m WHERE m.account_id = a.id AND m.spellings <> '{}')`, cutoff)
}
