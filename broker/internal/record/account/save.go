package account

import (
	"context"
	"errors"
	"reflect"
	"slices"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
)

// ErrTaken means that another transaction has just created the account.
var ErrTaken = errors.New("the account was created at the same moment")

const (
	changeable = `name, email, email_chosen, email_fixed, display_name, profile, authority,
		password_hash, password_changed_at, must_change_password, generation, activated_at,
		suspended_by, suspended_zones, last_days, site_admin, admin_zones, invited_at, service, manages, audits`
	changeableValues = `$2, $3, $4, $5, $6, coalesce($7::jsonb, '{}'), $8, $9, $10, $11, $12,
		$13, $14, $15, $16, $17, $18, $19, $20, $21, $22`

	insertAccount = `
		INSERT INTO accounts (id, ` + changeable + `, created_by, created_zone, created_at, created_zone_id) OVERRIDING SYSTEM VALUE
		VALUES ($1, ` + changeableValues + `, $23, $24, $25, (SELECT id FROM zones WHERE name = $24))`
)

func (a *Account) values() []any {
	var lastDays any
	if len(a.LastDays) > 0 {
		lastDays = a.LastDays
	}
	return []any{
		a.ID, a.Name, a.Email, a.EmailChosen, a.EmailFixed, a.DisplayName, a.Profile, a.Authority,
		a.PasswordHash, a.PasswordChangedAt, a.MustChangePassword, a.Generation, a.ActivatedAt,
		a.SuspendedBy, database.List(a.SuspendedZones), lastDays, a.SiteAdmin, database.List(a.AdminZones), a.InvitedAt, a.Service,
		database.List(a.Manages), database.List(a.Audits),
	}
}

// NewIDs reserves IDs for accounts that are about to be made.
func NewIDs(ctx context.Context, q database.Querier, n int) ([]int64, error) {
	return database.Column[int64](ctx, q, `SELECT nextval('accounts_id_seq') FROM generate_series(1, $1)`, n)
}

// Create stores a new account under a reserved ID, short of its identities and grants.
func Create(ctx context.Context, q database.Querier, a *Account) error {
	made, err := database.Changed(ctx, q, insertAccount+` ON CONFLICT (key) DO NOTHING`,
		append(a.values(), a.CreatedBy, a.CreatedZone, a.CreatedAt)...)
	if err == nil && !made {
		return ErrTaken
	}
	return err
}

// CreateAmongMany is Create in a database.Pipeline. A name that is taken fails the whole transaction.
func CreateAmongMany(ctx context.Context, q database.Querier, a *Account) error {
	return database.Exec(ctx, q, insertAccount, append(a.values(), a.CreatedBy, a.CreatedZone, a.CreatedAt)...)
}

// Save stores what a change has made of a locked account, with its identities, grants and memberships.
func Save(ctx context.Context, q database.Querier, before, a *Account) error {
	if !reflect.DeepEqual(before.values(), a.values()) {
		_, err := q.Exec(ctx, `UPDATE accounts SET (`+changeable+`) = (`+changeableValues+`) WHERE id = $1`, a.values()...)
		if database.IsDuplicate(err) {
			return fault.New(fault.Conflict, "another account has the name %s", a.Name)
		}
		if err != nil {
			return err
		}
	}
	if err := saveIdentities(ctx, q, before, a); err != nil {
		return err
	}
	if err := grant.Save(ctx, q, a.ID, before.Grants, a.Grants); err != nil {
		return err
	}
	return saveMemberships(ctx, q, before, a)
}

// summary is what is stored of a membership. The lists read it, so that they need no pass over the grants.
func (m *Membership) summary() []any {
	return []any{m.Zone, m.Admitted, m.AwaitingApproval, m.EndsAt, database.List(m.Spellings), m.LastLoginAt}
}

func saveMemberships(ctx context.Context, q database.Querier, before, a *Account) error {
	for _, old := range before.Memberships {
		if a.In(old.Zone) != nil {
			continue
		}
		if err := database.Exec(ctx, q, `DELETE FROM memberships WHERE account_id = $1 AND zone = $2`, a.ID, old.Zone); err != nil {
			return err
		}
	}
	for _, m := range a.Memberships {
		if old := before.In(m.Zone); old != nil && reflect.DeepEqual(old.summary(), m.summary()) {
			continue
		}
		err := database.Exec(ctx, q, `
			INSERT INTO memberships (account_id, zone, admitted, awaiting_approval, ends_at, spellings, last_login_at)
			VALUES ($1, $2, $3, $4, $5, $6, $7)
			ON CONFLICT (account_id, zone) DO UPDATE
				SET admitted = $3, awaiting_approval = $4, ends_at = $5, spellings = $6, last_login_at = $7`,
			append([]any{a.ID}, m.summary()...)...)
		if err != nil {
			return err
		}
	}
	return nil
}

func saveIdentities(ctx context.Context, q database.Querier, before, a *Account) error {
	if slices.Equal(before.Identities, a.Identities) {
		return nil
	}
	subjects := []string{}
	for _, i := range a.Identities {
		subjects = append(subjects, i.Subject)
		own, err := database.Changed(ctx, q, `
			WITH relinked AS (DELETE FROM former_identities WHERE subject = $1)
			INSERT INTO identities AS i VALUES ($1, $2, $3, $4, $5) ON CONFLICT (subject) DO UPDATE SET authority = $3
				WHERE i.account_id = $2`,
			i.Subject, a.ID, i.Authority, i.LinkedAt, i.Label)
		if err != nil {
			return err
		}
		if !own {
			return fault.New(fault.Conflict, "another account has the upstream identity of %s", a.Name)
		}
	}
	return database.Exec(ctx, q, `DELETE FROM identities WHERE account_id = $1 AND subject <> ALL ($2)`, a.ID, subjects)
}

// KeepFormerIdentity remembers that an account had an identity, until that is linked again.
func KeepFormerIdentity(ctx context.Context, q database.Querier, accountID int64, subject string) error {
	return database.Exec(ctx, q,
		`INSERT INTO former_identities VALUES ($1, $2) ON CONFLICT (subject) DO UPDATE SET account_id = $2`, subject, accountID)
}

// Delete removes an account with its memberships and credentials. Its grants, which
// must be closed, stay on record under the name given.
func Delete(ctx context.Context, q database.Querier, before, a *Account, name string) error {
	if err := grant.Save(ctx, q, a.ID, before.Grants, a.Grants); err != nil {
		return err
	}
	if err := grant.KeepName(ctx, q, []int64{a.ID}, name); err != nil {
		return err
	}
	return database.Exec(ctx, q, `DELETE FROM accounts WHERE id = $1`, a.ID)
}

// RenameInviter puts another name wherever accounts and grants name a person as their inviter.
func RenameInviter(ctx context.Context, q database.Querier, keys []string, name string) error {
	if err := grant.RenameGiver(ctx, q, keys, name); err != nil {
		return err
	}
	if err := project.RenameLinkMaker(ctx, q, keys, name); err != nil {
		return err
	}
	return database.Exec(ctx, q, `
		WITH l AS (UPDATE lapsed_invitations SET invited_by = $2 WHERE lower(invited_by COLLATE "C") = ANY ($1))
		UPDATE accounts SET created_by = $2 WHERE lower(created_by COLLATE "C") = ANY ($1)`, keys, name)
}

// MoveIdentities gives one locked account the identities of another, and those that it once had.
func MoveIdentities(ctx context.Context, q database.Querier, from, to int64) error {
	return database.Exec(ctx, q, `
		WITH former AS (UPDATE former_identities SET account_id = $2 WHERE account_id = $1)
		UPDATE identities SET account_id = $2 WHERE account_id = $1`, from, to)
}

// MoveIdentitiesAsFormer is MoveIdentities for an account that is only to be known as having had them.
func MoveIdentitiesAsFormer(ctx context.Context, q database.Querier, from, to int64) error {
	return database.Exec(ctx, q, `
		INSERT INTO former_identities
		SELECT subject, $2::bigint FROM identities WHERE account_id = $1
		UNION SELECT subject, $2 FROM former_identities WHERE account_id = $1
		ON CONFLICT (subject) DO UPDATE SET account_id = $2`, from, to)
}
