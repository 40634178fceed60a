package account

import (
	"context"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
)

// GrantFilter selects accounts by one of their grants. Its zero value selects all.
type GrantFilter struct {
	Group, Project, Sponsor string
	// Leavers, unless nil, asks for a sponsor who has left. It holds what Leavers has returned.
	Leavers []int64
}

// onGrants looks at live grants. A list of those whose access has ended, or who wait for it, looks at those grants too.
func (f Filter) onGrants(w *database.Where, now time.Time) {
	terms := f.Grant.terms(w)
	if len(terms) == 0 {
		return
	}
	terms = append(terms, `g.closed = ''`)
	if f.State != Expired && f.State != AwaitingApproval {
		terms = append(terms, `g.starts_at IS NOT NULL AND g.ended_at IS NULL AND coalesce(g.ends_at > `+w.Arg(now)+`, true)`)
	}
	if f.onMemberships() {
		terms = append(terms, `g.zone = m.zone`)
	}
	w.And(`EXISTS (SELECT FROM grants g WHERE g.account_id = a.id AND ` + strings.Join(terms, ` AND `) + `)`)
}

// terms repeat the conditions of the indexes, so that PostgreSQL uses them.
func (g GrantFilter) terms(w *database.Where) (terms []string) {
	if g.Group != "" {
		terms = append(terms, `g.groups <> '{}' AND g.groups @> `+w.Arg([]string{g.Group}))
	}
	if g.Project != "" {
		terms = append(terms, `g.project <> '' AND g.project = `+w.Arg(g.Project))
	}
	if g.Sponsor != "" {
		terms = append(terms, `g.sponsor <> '' AND lower(g.sponsor) = `+w.Arg(username.Key(g.Sponsor)))
	}
	if g.Leavers != nil {
		terms = append(terms, `g.sponsor_id <> 0 AND g.ended_at IS NULL AND g.sponsor_id = ANY (`+w.Arg(g.Leavers)+`)
			AND NOT EXISTS (SELECT FROM accounts s WHERE s.id = g.sponsor_id AND g.zone <> ALL (s.suspended_zones) AND `+stillHereSQL+`)`)
	}
	return terms
}

// stillHereSQL holds for a sponsor s who is not suspended from the site, and has a role or a grant that has not ended.
const stillHereSQL = `s.suspended_by = '' AND (s.site_admin OR s.admin_zones <> '{}' OR s.manages <> '{}'
	OR EXISTS (SELECT FROM grants own WHERE own.account_id = s.id AND own.starts_at IS NOT NULL AND own.ended_at IS NULL OFFSET 0))`

// Leavers returns the sponsors of live grants who have left, or are suspended in any zone. It is never nil.
func Leavers(ctx context.Context, q database.Querier) ([]int64, error) {
	// Stepping through the index visits each sponsor once, however many guests they have.
	ids, err := database.Column[int64](ctx, q, `
		WITH RECURSIVE sponsors (id) AS (
			SELECT 0::bigint
			UNION ALL
			SELECT (SELECT min(sponsor_id) FROM grants WHERE sponsor_id <> 0 AND ended_at IS NULL AND sponsor_id > sponsors.id)
			FROM sponsors WHERE id IS NOT NULL)
		SELECT id FROM sponsors WHERE id > 0
			AND NOT EXISTS (SELECT FROM accounts s WHERE s.id = sponsors.id AND s.suspended_zones = '{}' AND `+stillHereSQL+` OFFSET 0)`)
	return database.List(ids), err
}
