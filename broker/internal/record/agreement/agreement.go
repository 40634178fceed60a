// Package agreement keeps versioned terms, and who has accepted them.
package agreement

import (
	"context"
	"fmt"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
)

// Agreement is one version of the terms of a zone, or of the site if Zone is empty. A project's have its project.Scope as Zone.
type Agreement struct {
	ID      int64  `json:"id"`
	Zone    string `json:"zone"`
	Version int    `json:"version"`
	Title   string `json:"title"`
	Body    string `json:"body"`
	// Binding says that those who accepted an earlier version must accept again.
	Binding     bool      `json:"binding"`
	PublishedAt time.Time `json:"published_at"`
	// WithdrawnAt is set once the version counts no more, as if it had never been published.
	WithdrawnAt *time.Time `json:"withdrawn_at,omitempty"`
	ZoneID      int64      `json:"-"`
	// BindsAt ends a notice period, in which those who have not accepted this version go on as before.
	BindsAt *time.Time `json:"binds_at,omitempty"`
}

const columns = `g.id, g.zone, g.version, g.title, g.body, g.binding, g.published_at, g.withdrawn_at, g.zone_id, g.binds_at`

// Publish stores the next version, and sets its ID and number. If the version in
// force has the same title and text, g becomes that one.
func Publish(ctx context.Context, q database.Querier, g *Agreement) (added bool, err error) {
	g.Title, g.Body = strings.TrimSpace(g.Title), strings.TrimSpace(strings.ReplaceAll(g.Body, "\r\n", "\n"))
	if g.Title == "" || g.Body == "" {
		return false, fault.New(fault.Invalid, "terms need a title and a text")
	}
	if !utf8.ValidString(g.Body) || strings.Contains(g.Body, "\x00") {
		return false, fault.New(fault.Invalid, "the text is not UTF-8; save it as UTF-8 and try again")
	}
	if err := fault.CheckLine("the title", g.Title, 200); err != nil {
		return false, err
	}
	current, err := database.Row[Agreement](ctx, q, `SELECT `+columns+` FROM agreements g
		WHERE zone = $1 AND zone_id = $2 AND withdrawn_at IS NULL ORDER BY version DESC LIMIT 1`, g.Zone, g.ZoneID)
	if err != nil {
		return false, err
	}
	if current != nil && current.Title == g.Title && current.Body == g.Body {
		*g = *current
		return false, nil
	}
	err = q.QueryRow(ctx, `
		WITH pending AS ( -- a correction waits as long as the version that it corrects
			SELECT CASE WHEN $4 THEN $7::timestamptz ELSE coalesce(max(binds_at) FILTER (WHERE NOT enforced
				AND withdrawn_at IS NULL), $7) END AS at
			FROM agreements WHERE zone = $1 AND zone_id = $6)
		INSERT INTO agreements (zone, version, title, body, binding, published_at, zone_id, binds_at, enforced, announced_to)
		SELECT $1, coalesce(max(version), 0) + 1, $2, $3, $4 OR count(*) = count(withdrawn_at), $5, $6,
			(SELECT at FROM pending), (SELECT at IS NULL FROM pending), CASE WHEN $7::timestamptz IS NOT NULL THEN 0 END
		FROM agreements WHERE zone = $1 AND zone_id = $6
		RETURNING id, version, binding, withdrawn_at, binds_at`,
		g.Zone, g.Title, g.Body, g.Binding, g.PublishedAt, g.ZoneID, g.BindsAt).
		Scan(&g.ID, &g.Version, &g.Binding, &g.WithdrawnAt, &g.BindsAt)
	if database.IsDuplicate(err) {
		return false, fault.New(fault.Conflict, "another version was published at the same moment")
	}
	return err == nil, err
}

// List returns every version, the latest of each zone first.
func List(ctx context.Context, q database.Querier) ([]Agreement, error) {
	return database.Rows[Agreement](ctx, q, `SELECT `+columns+` FROM agreements g ORDER BY zone, id DESC`)
}

// Withdraw takes a version out of force, and tells whether it was in force.
func Withdraw(ctx context.Context, q database.Querier, id int64, now time.Time) (bool, error) {
	return database.Changed(ctx, q, `UPDATE agreements SET withdrawn_at = $2 WHERE id = $1 AND withdrawn_at IS NULL`, id, now)
}

// WithdrawAll is Withdraw for every version of a zone's terms.
func WithdrawAll(ctx context.Context, q database.Querier, zoneID int64, now time.Time) error {
	return database.Exec(ctx, q, `UPDATE agreements SET withdrawn_at = $2 WHERE zone_id = $1 AND withdrawn_at IS NULL`, zoneID, now)
}

// unsettled is SQL that holds if g is in force, and the account has accepted
// none of its zone's terms since their last binding version.
func unsettled(account string) string { return unaccepted(account, `true`) }

// blocking is unsettled, but leaves out the versions whose notice period is not over.
func blocking(account string) string { return `g.enforced AND ` + unaccepted(account, `b.enforced`) }

func unaccepted(account, counts string) string {
	return `g.withdrawn_at IS NULL AND NOT EXISTS (
		SELECT FROM acceptances c JOIN agreements taken ON taken.id = c.agreement_id
		WHERE c.account_id = ` + account + ` AND taken.zone = g.zone AND taken.withdrawn_at IS NULL AND taken.version >= ALL (
			SELECT version FROM agreements b WHERE b.zone = g.zone AND b.binding AND b.withdrawn_at IS NULL AND ` + counts + `))`
}

// Owed returns the latest terms of the site and of the zones given, as far as
// the account has yet to accept them.
func Owed(ctx context.Context, q database.Querier, accountID int64, zones []string) ([]Agreement, error) {
	return database.Rows[Agreement](ctx, q, `
		SELECT DISTINCT ON (g.zone) `+columns+` FROM agreements g
		WHERE (g.zone = '' OR g.zone = ANY ($2)) AND `+unsettled("$1")+` ORDER BY g.zone, g.version DESC`, accountID, database.List(zones))
}

// OwedZones returns, for each account, the zones whose terms it has yet to
// accept, and is held to now. The empty zone is the site.
func OwedZones(ctx context.Context, q database.Querier, accountIDs []int64) (map[int64][]string, error) {
	rows, err := database.Rows[struct {
		AccountID int64
		Zone      string
	}](ctx, q, `SELECT DISTINCT a.id, g.zone FROM agreements g, unnest((SELECT $1::bigint[])) a (id)
		WHERE NOT starts_with(g.zone, 'project:') AND `+blocking("a.id"), accountIDs)
	owed := map[int64][]string{}
	for _, row := range rows {
		owed[row.AccountID] = append(owed[row.AccountID], row.Zone)
	}
	return owed, err
}

// Accept records an acceptance, or a waiver if waivedBy names an administrator.
func Accept(ctx context.Context, q database.Querier, accountID int64, g Agreement, waivedBy string, now time.Time) error {
	return database.Exec(ctx, q, `INSERT INTO acceptances VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING`, accountID, g.ID, now, waivedBy)
}

// RenameWaiver puts another name wherever a person is named as having waived terms.
func RenameWaiver(ctx context.Context, q database.Querier, keys []string, name string) error {
	return database.Exec(ctx, q, `UPDATE acceptances SET waived_by = $2 WHERE lower(waived_by COLLATE "C") = ANY ($1)`, keys, name)
}

// Label names the version for the history.
func (g Agreement) Label() string { return fmt.Sprintf("%s, version %d", g.Title, g.Version) }

// CopyAcceptances lets what one account has accepted count for another.
func CopyAcceptances(ctx context.Context, q database.Querier, from, to int64) error {
	return database.Exec(ctx, q, `
		INSERT INTO acceptances (account_id, agreement_id, at, waived_by)
		SELECT $2, agreement_id, at, waived_by FROM acceptances WHERE account_id = $1 ON CONFLICT DO NOTHING`, from, to)
}
