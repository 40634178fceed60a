// Package passkey keeps WebAuthn credentials, and checks what browsers make of them.
package passkey

import (
	"cmp"
	"context"
	"crypto/rand"
	"time"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/webauthn"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

// Passkey is what its owner sees of one.
type Passkey struct {
	ID         int64
	Name       string
	Host       string
	CreatedAt  time.Time
	LastUsedAt *time.Time
}

// List returns an account's passkeys, the oldest first.
func List(ctx context.Context, q database.Querier, accountID int64) ([]Passkey, error) {
	return database.Rows[Passkey](ctx, q,
		`SELECT id, name, host, created_at, last_used_at FROM passkeys WHERE account_id = $1 ORDER BY id`, accountID)
}

// Remove deletes one of an account's passkeys, or all for the ID 0, and returns their names.
func Remove(ctx context.Context, q database.Querier, accountID, id int64) ([]string, error) {
	return database.Column[string](ctx, q,
		`DELETE FROM passkeys WHERE account_id = $1 AND $2::bigint IN (id, 0) RETURNING name`, accountID, id)
}

// InUse tells whether anyone has a passkey that works here.
func (s *Store) InUse(ctx context.Context) (bool, error) {
	if !s.Possible() {
		return false, nil
	}
	return database.Value[bool](ctx, s.db, `SELECT true FROM passkeys WHERE host = $1 LIMIT 1`, s.Host)
}

// Orphans counts, for each other host than ours, the passkeys that were made for it.
func (s *Store) Orphans(ctx context.Context) (map[string]int, error) {
	return database.Value[map[string]int](ctx, s.db,
		`SELECT jsonb_object_agg(host, n) FROM (SELECT host, count(*) AS n FROM passkeys WHERE host <> $1 GROUP BY host) hosts`, s.Host)
}

// Sweep forgets the spent challenges that have expired anyway.
func Sweep(ctx context.Context, q database.Querier, now time.Time) error {
	return database.Exec(ctx, q, `DELETE FROM spent_challenges WHERE expires_at <= $1`, now)
}

// holder is an account as the library sees it.
type holder struct {
	handle            []byte
	name, displayName string
	credentials       []webauthn.Credential
}

func (h holder) WebAuthnID() []byte                         { return h.handle }
func (h holder) WebAuthnName() string                       { return h.name }
func (h holder) WebAuthnDisplayName() string                { return cmp.Or(h.displayName, h.name) }
func (h holder) WebAuthnCredentials() []webauthn.Credential { return h.credentials }

func (h holder) descriptors() []protocol.CredentialDescriptor {
	return webauthn.Credentials(h.credentials).CredentialDescriptors()
}

// holder loads an account's passkeys and user handle. An account without any gets a new, random handle.
func (s *Store) holder(ctx context.Context, a *account.Account) (holder, error) {
	rows, err := database.Rows[struct {
		Handle     []byte
		Credential webauthn.Credential
	}](ctx, s.db, `SELECT user_handle, credential FROM passkeys WHERE account_id = $1 AND host = $2 ORDER BY id`, a.ID, s.Host)
	h := holder{handle: []byte(rand.Text()), name: a.Name, displayName: a.DisplayName}
	for _, row := range rows {
		h.handle = row.Handle
		h.credentials = append(h.credentials, row.Credential)
	}
	return h, err
}

// Move gives an account that has no passkeys those of another.
func Move(ctx context.Context, q database.Querier, from, to int64) error {
	return database.Exec(ctx, q, `UPDATE passkeys SET account_id = $2 WHERE account_id = $1`, from, to)
}
