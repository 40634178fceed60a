package agreement

import (
	"context"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
)

// Project is the project whose terms these are, or "".
func (g Agreement) Project() string {
	name, _ := strings.CutPrefix(g.Zone, project.ScopePrefix)
	if name == g.Zone {
		return ""
	}
	return name
}

// Blocks tells whether an account has yet to accept terms of a zone or a project that bind it now.
func Blocks(ctx context.Context, q database.Querier, accountID int64, scope string) (bool, error) {
	return database.Value[bool](ctx, q, `SELECT EXISTS (SELECT FROM agreements g WHERE g.zone = $2 AND `+blocking("$1")+`)`, accountID,
		scope)
}

// Has tells whether a zone or a project has terms in force.
func Has(ctx context.Context, q database.Querier, scope string) (bool, error) {
	return database.Value[bool](ctx, q, `SELECT EXISTS (SELECT FROM agreements WHERE zone = $1 AND withdrawn_at IS NULL)`, scope)
}

// Notice is a version whose notice period not everyone has heard of yet.
type Notice struct {
	Agreement
	After int64 // the last account that was told
}

// NextNotice returns one, held until the transaction ends, or nil.
func NextNotice(ctx context.Context, tx database.Querier) (*Notice, error) {
	return database.Row[Notice](ctx, tx, `SELECT `+columns+`, announced_to FROM agreements g
		WHERE announced_to IS NOT NULL AND withdrawn_at IS NULL ORDER BY id LIMIT 1 FOR NO KEY UPDATE SKIP LOCKED`)
}

// Addressee is someone whom a notice concerns.
type Addressee struct {
	ID                       int64
	Name, Email, DisplayName string
}

// Addressees returns the next people to tell of a notice: those with access that it covers, who have not accepted it.
func Addressees(ctx context.Context, q database.Querier, n *Notice, limit int) ([]Addressee, error) {
	return database.Rows[Addressee](ctx, q, `
		SELECT id, name, email, display_name FROM accounts a WHERE id > $1 AND activated_at IS NOT NULL AND NOT service
			AND EXISTS (SELECT FROM grants WHERE account_id = a.id AND starts_at IS NOT NULL AND ended_at IS NULL
				AND $2 IN ('', zone, 'project:' || project COLLATE "default"))
			AND NOT EXISTS (SELECT FROM acceptances WHERE account_id = a.id AND agreement_id = $3)
		ORDER BY id LIMIT $4`, n.After, n.Zone, n.ID, limit)
}

// NoteTold records the last account that was told. With 0, everyone has been, and they have at least until notBefore.
func NoteTold(ctx context.Context, q database.Querier, n *Notice, last int64, notBefore time.Time) error {
	return database.Exec(ctx, q,
		`UPDATE agreements SET announced_to = nullif($2::bigint, 0), binds_at = greatest(binds_at, $3) WHERE id = $1`, n.ID, last,
		notBefore)
}

// Enforce ends the notice periods that are over, and returns the zones and projects of those versions.
func Enforce(ctx context.Context, q database.Querier, now time.Time) ([]string, error) {
	return database.Column[string](ctx, q, `
		UPDATE agreements g SET enforced = true WHERE NOT enforced AND NOT EXISTS (
			SELECT FROM agreements e WHERE e.zone = g.zone AND e.version <= g.version AND NOT e.enforced AND e.withdrawn_at IS NULL
				AND (e.binds_at > $1 OR e.announced_to IS NOT NULL))
		RETURNING zone`, now)
}
