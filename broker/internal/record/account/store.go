package account

import (
	"cmp"
	"context"
	"errors"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
)

const selectAccounts = `
	SELECT a.id, a.name, a.email, a.email_chosen, a.display_name, a.profile, a.authority,
		a.password_hash, a.password_changed_at, a.must_change_password, a.generation,
		a.activated_at, a.suspended_by, a.suspended_zones, a.site_admin, a.admin_zones,
		a.created_by, a.created_zone, coalesce((SELECT name FROM zones WHERE id = a.created_zone_id), ''), a.created_at, a.invited_at, a.last_login_at,
		a.service, f.totp OR f.passkeys > 0, f.totp, f.passkeys,
		a.vouched, ARRAY(SELECT (i.authority, i.subject, i.linked_at, i.label) FROM identities i WHERE i.account_id = a.id ORDER BY i.linked_at, i.subject),
		ARRAY(SELECT (m.zone, m.invited_by, m.invited_at, m.admitted, m.awaiting_approval,
				m.ends_at, m.end_warned, m.end_announced, m.spellings, m.last_login_at, m.groups, m.grants, m.by_rule, ` + zoneChecksSQL + `)
			FROM memberships m WHERE m.account_id = a.id ORDER BY m.zone)
	FROM accounts a, LATERAL (SELECT
		(SELECT count(*) > 0 FROM totp_keys t WHERE t.account_id = a.id AND t.pending_session IS NULL) AS totp,
		(SELECT count(*) FROM passkeys p WHERE p.account_id = a.id) AS passkeys OFFSET 0) f `

// ByName returns the account of that name in any case, or nil.
func ByName(ctx context.Context, q database.Querier, name string) (*Account, error) {
	if username.Check(name) != nil {
		return nil, nil
	}
	return database.Row[Account](ctx, q, selectAccounts+`WHERE a.key = $1`, username.Key(name))
}

// ByKeys returns accounts by the username.Key of their names.
func ByKeys(ctx context.Context, q database.Querier, keys []string) (map[string]*Account, error) {
	rows, err := database.Rows[Account](ctx, q, selectAccounts+`WHERE a.key = `+database.AnyOf("text"), keys)
	found := make(map[string]*Account, len(rows))
	for i := range rows {
		found[username.Key(rows[i].Name)] = &rows[i]
	}
	return found, err
}

// ByID returns an account, or nil.
func ByID(ctx context.Context, q database.Querier, id int64) (*Account, error) {
	return database.Row[Account](ctx, q, selectAccounts+`WHERE a.id = $1`, id)
}

// BySubject returns the account that is linked to an authority's identifier, or nil.
func BySubject(ctx context.Context, q database.Querier, subject string) (*Account, error) {
	return database.Row[Account](ctx, q, selectAccounts+`WHERE a.id = (SELECT account_id FROM identities WHERE subject = $1)`, subject)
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

// Lock is ByName within a transaction that will change the account.
func Lock(ctx context.Context, tx database.Querier, name string) (*Account, error) {
	if err := username.Check(name); err != nil {
		return nil, err
	}
	// Read by a statement of its own, which sees all that the last holder did.
	id, err := database.Value[int64](ctx, tx, `SELECT id FROM accounts WHERE key = $1 FOR NO KEY UPDATE`, username.Key(name))
	if id == 0 {
		return nil, err
	}
	return ByID(ctx, tx, id)
}

// ErrTaken means that another transaction has just created the account.
var ErrTaken = errors.New("the account was created at the same moment")

// Create stores a new account and sets its ID.
func Create(ctx context.Context, q database.Querier, a *Account) (err error) {
	a.ID, err = database.Value[int64](ctx, q, `
		INSERT INTO accounts (name, email, display_name, authority, created_by, created_zone, created_at, invited_at, created_zone_id)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $7, (SELECT id FROM zones WHERE name = $6)) ON CONFLICT (key) DO NOTHING RETURNING id`,
		a.Name, a.Email, a.DisplayName, a.Authority, a.CreatedBy, a.CreatedZone, a.CreatedAt)
	if a.InvitedAt = a.CreatedAt; err == nil && a.ID == 0 {
		return ErrTaken
	}
	return err
}

// Save stores a locked account with exactly its identities and memberships.
func Save(ctx context.Context, q database.Querier, a *Account) error {
	err := database.Exec(ctx, q, `
		UPDATE accounts SET name = $2, email = $3, display_name = $4, profile = coalesce($5::jsonb, '{}'), authority = $6, email_chosen = $7,
			password_hash = $8, password_changed_at = $9, must_change_password = $10, generation = $11,
			activated_at = $12, suspended_by = $13, suspended_zones = $14, site_admin = $15, admin_zones = $16, invited_at = $17, service = $18
		WHERE id = $1`,
		a.ID, a.Name, a.Email, a.DisplayName, a.Profile, a.Authority, a.EmailChosen,
		a.PasswordHash, a.PasswordChangedAt, a.MustChangePassword, a.Generation,
		a.ActivatedAt, a.SuspendedBy, database.List(a.SuspendedZones), a.SiteAdmin, database.List(a.AdminZones), a.InvitedAt, a.Service)
	if database.IsDuplicate(err) {
		return fault.New(fault.Conflict, "another account has the name %s", a.Name)
	}
	if err != nil {
		return err
	}
	if err := saveIdentities(ctx, q, a); err != nil {
		return err
	}
	if err := database.Exec(ctx, q, `DELETE FROM memberships WHERE account_id = $1 AND zone <> ALL ($2)`, a.ID, a.Zones()); err != nil {
		return err
	}
	for _, m := range a.Memberships {
		err := database.Exec(ctx, q, `
			INSERT INTO memberships VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, NULL, $11, coalesce($12::jsonb, '{}'), $13)
			ON CONFLICT (account_id, zone) DO UPDATE SET invited_by = $3, invited_at = $4, admitted = $5,
				awaiting_approval = $6, ends_at = $7, end_warned = $8, end_announced = $9, spellings = $10, groups = $11,
				grants = excluded.grants, by_rule = $13`,
			a.ID, m.Zone, m.InvitedBy, m.InvitedAt, m.Admitted, m.AwaitingApproval, m.EndsAt, m.EndWarned, m.EndAnnounced, database.List(m.Spellings), database.List(m.Groups),
			m.Grants, m.ByRule)
		if err != nil {
			return err
		}
	}
	return nil
}

func saveIdentities(ctx context.Context, q database.Querier, a *Account) error {
	subjects := []string{}
	for _, i := range a.Identities {
		subjects = append(subjects, i.Subject)
		own, err := database.Changed(ctx, q, `
			INSERT INTO identities AS i VALUES ($1, $2, $3, $4, $5) ON CONFLICT (subject) DO UPDATE SET authority = $3 WHERE i.account_id = $2`,
			i.Subject, a.ID, i.Authority, i.LinkedAt, i.Label)
		if !own {
			return cmp.Or(err, fault.New(fault.Conflict, "another account has the upstream identity of %s", a.Name))
		}
	}
	return database.Exec(ctx, q, `DELETE FROM identities WHERE account_id = $1 AND subject <> ALL ($2)`, a.ID, subjects)
}

// Delete removes an account with its memberships and credentials.
func Delete(ctx context.Context, q database.Querier, id int64) error {
	return database.Exec(ctx, q, `DELETE FROM accounts WHERE id = $1`, id)
}

// RenameInviter puts another name wherever accounts name a person as their inviter.
func RenameInviter(ctx context.Context, q database.Querier, keys []string, name string) error {
	return database.Exec(ctx, q, `
		WITH m AS (UPDATE memberships SET invited_by = $2 WHERE lower(invited_by COLLATE "C") = ANY ($1)),
			l AS (UPDATE lapsed_invitations SET invited_by = $2 WHERE lower(invited_by COLLATE "C") = ANY ($1))
		UPDATE accounts SET created_by = $2 WHERE lower(created_by COLLATE "C") = ANY ($1)`, keys, name)
}
