package account

import (
	"context"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
)

const selectAccounts = `
	SELECT a.id, a.name, a.email, a.email_chosen, a.email_fixed, a.display_name, a.profile, a.authority,
		a.password_hash, a.password_changed_at, a.must_change_password, a.generation,
		a.activated_at, a.suspended_by, a.suspended_zones, a.last_days, a.site_admin, a.admin_zones, a.manages, a.audits,
		a.created_by, a.created_zone, coalesce((SELECT name FROM zones WHERE id = a.created_zone_id), ''),
		a.created_at, a.invited_at, a.last_login_at, a.service, f.totp OR f.passkeys > 0, f.totp, f.passkeys, a.vouched,
		ARRAY(SELECT (i.authority, i.subject, i.linked_at, i.label) FROM identities i
			WHERE i.account_id = a.id ORDER BY i.linked_at, i.subject),
		ARRAY(SELECT (` + grant.Columns + `) FROM grants g WHERE g.account_id = a.id AND g.closed = '' ORDER BY g.id),
		ARRAY(SELECT (m.zone, m.spellings, m.last_login_at, ` + zoneChecksSQL + `) FROM memberships m WHERE m.account_id = a.id)
	FROM accounts a, LATERAL (SELECT
		(SELECT count(*) > 0 FROM totp_keys t WHERE t.account_id = a.id AND t.pending_session IS NULL) AS totp,
		(SELECT count(*) FROM passkeys p WHERE p.account_id = a.id) AS passkeys OFFSET 0) f `

// read returns the accounts that a condition on the account a selects. Their views know of no end that has
// yet to be carried out; Membership.Ended and Membership.At do.
func read(ctx context.Context, q database.Querier, where string, args ...any) ([]Account, error) {
	accounts, err := database.Rows[Account](ctx, q, selectAccounts+`WHERE `+where, args...)
	for i := range accounts {
		accounts[i].Refresh(time.Time{})
	}
	return accounts, err
}

func readOne(ctx context.Context, q database.Querier, where string, args ...any) (*Account, error) {
	accounts, err := read(ctx, q, where, args...)
	if err != nil || len(accounts) == 0 {
		return nil, err
	}
	return &accounts[0], nil
}

// ByName returns the account of that name in any case, or nil.
func ByName(ctx context.Context, q database.Querier, name string) (*Account, error) {
	if username.Check(name) != nil {
		return nil, nil
	}
	return readOne(ctx, q, `a.key = $1`, username.Key(name))
}

// ByKeys returns accounts by the username.Key of their names.
func ByKeys(ctx context.Context, q database.Querier, keys []string) (map[string]*Account, error) {
	accounts, err := read(ctx, q, `a.key = `+database.AnyOf("text"), keys)
	return byKey(accounts), err
}

func byKey(accounts []Account) map[string]*Account {
	found := make(map[string]*Account, len(accounts))
	for i := range accounts {
		found[username.Key(accounts[i].Name)] = &accounts[i]
	}
	return found
}

// ByID returns an account, or nil.
func ByID(ctx context.Context, q database.Querier, id int64) (*Account, error) {
	return readOne(ctx, q, `a.id = $1`, id)
}

// BySubject returns the account that is linked to an authority's identifier, or nil.
func BySubject(ctx context.Context, q database.Querier, subject string) (*Account, error) {
	return readOne(ctx, q, `a.id = (SELECT account_id FROM identities WHERE subject = $1)`, subject)
}

// ByFormerSubject returns the account from which an authority's identifier was unlinked, or nil.
func ByFormerSubject(ctx context.Context, q database.Querier, subject string) (*Account, error) {
	return readOne(ctx, q, `a.id = (SELECT account_id FROM former_identities WHERE subject = $1)`, subject)
}

// ByAddress returns the people whose mail goes to any of some addresses, the oldest account first.
func ByAddress(ctx context.Context, q database.Querier, addresses ...string) ([]Account, error) {
	var keys []string
	for _, address := range addresses {
		if username.IsAddress(address) {
			keys = append(keys, username.Key(address))
		}
	}
	return read(ctx, q, `lower(a.email COLLATE "C") = `+database.AnyOf("text")+` AND NOT a.service ORDER BY a.id`, database.List(keys))
}

// NamesFor returns the user name that was typed if it has an account or a
// lapsed invitation. Otherwise it lists the first few whose mail goes to that address.
func NamesFor(ctx context.Context, q database.Querier, typed string) ([]string, error) {
	return database.Column[string](ctx, q, `
		WITH known AS NOT MATERIALIZED (SELECT name, key, email FROM accounts UNION ALL SELECT name, key, email FROM lapsed_invitations),
			named AS (SELECT name FROM known WHERE key = $1)
		SELECT name FROM named UNION SELECT name FROM known WHERE lower(email COLLATE "C") = $1 AND NOT EXISTS (SELECT FROM named)
		ORDER BY name LIMIT 5`, username.Key(typed))
}

// Lock is ByKeys within a transaction that will change the accounts. It locks
// them in the order of their names, so that two transactions cannot wait for each other.
func Lock(ctx context.Context, tx database.Querier, keys ...string) (map[string]*Account, error) {
	ids, err := database.Column[int64](ctx, tx,
		`SELECT id FROM accounts WHERE key = `+database.AnyOf("text")+` ORDER BY key FOR NO KEY UPDATE`, keys)
	if err != nil || len(ids) == 0 {
		return nil, err
	}
	// Read by a statement of its own, which sees all that the last holder did.
	accounts, err := read(ctx, tx, `a.id = `+database.AnyOf("bigint"), ids)
	return byKey(accounts), err
}

// Namesakes returns the people whose mail goes to one of some addresses, as username.Key gives them, and whose user name is another.
func Namesakes(ctx context.Context, q database.Querier, addresses []string) ([]Account, error) {
	return read(ctx, q, `a.id IN (SELECT id FROM unnest($1::text[]) address JOIN accounts ON lower(email COLLATE "C") = address COLLATE "C"
		WHERE key <> lower(email COLLATE "C") AND NOT service)`, database.List(addresses))
}

// Administrators returns those of a zone and of the whole site, unless their account is suspended.
func Administrators(ctx context.Context, q database.Querier, zone string) ([]Account, error) {
	return read(ctx, q, `(a.site_admin OR a.admin_zones <> '{}') AND (a.site_admin OR $1 = ANY (a.admin_zones)) AND a.suspended_by = ''
		ORDER BY a.key`, zone)
}

// Managers returns those of a project.
func Managers(ctx context.Context, q database.Querier, project string) ([]Account, error) {
	// The subquery keeps the planner from walking all accounts in the order of their names.
	return read(ctx, q, `a.id = ANY (ARRAY(SELECT id FROM accounts WHERE manages <> '{}' AND manages @> $1)) ORDER BY a.key`,
		[]string{project})
}

// AskingSponsor returns those who have asked for more time on a grant with a sponsor.
func AskingSponsor(ctx context.Context, q database.Querier, sponsor string) ([]Account, error) {
	return read(ctx, q, `a.id = ANY (ARRAY(SELECT account_id FROM grants WHERE renewal IS NOT NULL AND closed = '' AND lower(sponsor) = $1))
		ORDER BY a.key`, username.Key(sponsor))
}
