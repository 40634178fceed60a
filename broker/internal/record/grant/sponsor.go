package grant

import (
	"context"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
)

// Sponsored lists the users who have a grant with a sponsor, in some zones or, for nil, in any.
func Sponsored(ctx context.Context, q database.Querier, sponsor string, zones []string) ([]string, error) {
	return database.Column[string](ctx, q, `
		SELECT name FROM accounts WHERE id = ANY (ARRAY(
			SELECT account_id FROM grants
			WHERE sponsor <> '' AND lower(sponsor) = $1 AND closed = '' AND ($2::text[] IS NULL OR zone = ANY ($2))))
		ORDER BY key`, username.Key(sponsor), zones)
}

// SponsoredBy tells whether a grant that is not closed has that sponsor.
func (g *Grant) SponsoredBy(name string) bool {
	return g.Closed == "" && username.Key(g.Sponsor) == username.Key(name)
}
