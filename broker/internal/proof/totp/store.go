package totp

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/keyring"
	"github.com/rodsgate/rodsgate/broker/internal/base/secret"
)

// Table holds the TOTP keys, encrypted.
var Table = keyring.Table{Name: "totp_keys", ID: "account_id"}

const (
	base32Alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567"
	recoveryCodes  = 10
)

// Store keeps each account's key, and which of its codes are spent.
type Store struct{ Keys *keyring.Keyring }

// key returns the confirmed key if session is nil, else the one that the
// session is enrolling; "" if there is none.
func (s Store) key(ctx context.Context, q database.Querier, accountID int64, session *int64) (string, error) {
	sealed, err := database.Value[[]byte](ctx, q,
		`SELECT sealed FROM totp_keys WHERE account_id = $1 AND pending_session IS NOT DISTINCT FROM $2`, accountID, session)
	if sealed == nil {
		return "", err
	}
	key, err := s.Keys.Open(Table.Place(accountID), sealed)
	if err != nil {
		return "", fmt.Errorf("the TOTP key of account %d: %w", accountID, err)
	}
	return string(key), nil
}

// Offer returns the key for a web session to enrol, in base 32. Each session
// gets its own, so that a key which someone else saw never takes effect.
func (s Store) Offer(ctx context.Context, q database.Querier, accountID, session int64) (string, error) {
	sealed, err := s.Keys.Seal(Table.Place(accountID), []byte(secret.Random(base32Alphabet, 32)))
	if err != nil {
		return "", err
	}
	err = database.Exec(ctx, q, `
		INSERT INTO totp_keys AS t VALUES ($1, $2, $3)
		ON CONFLICT (account_id) DO UPDATE SET sealed = $2, pending_session = $3 WHERE t.pending_session <> $3`,
		accountID, sealed, session)
	if err != nil {
		return "", err
	}
	return s.key(ctx, q, accountID, &session)
}

// Confirm puts the offered key into effect if code is right, and spends the code.
func (s Store) Confirm(ctx context.Context, q database.Querier, accountID, session int64, code Code, now time.Time) (bool, error) {
	key, err := s.key(ctx, q, accountID, &session)
	if key == "" {
		return false, err
	}
	step, err := matchStep(key, code, now)
	if step == 0 {
		return false, err
	}
	return database.Changed(ctx, q,
		`UPDATE totp_keys SET pending_session = NULL, last_step = $3 WHERE account_id = $1 AND pending_session = $2`,
		accountID, session, step)
}

// Match is a code that is the account's own. It may have been spent.
type Match struct {
	Code Code
	step int64
}

// Recognise returns a match, or nil. It spends nothing.
func (s Store) Recognise(ctx context.Context, q database.Querier, accountID int64, code Code, now time.Time) (*Match, error) {
	if code.IsRecovery() {
		known, err := database.Value[bool](ctx, q,
			`SELECT true FROM recovery_codes WHERE account_id = $1 AND digest = $2`, accountID, recoveryDigest(accountID, code))
		if !known {
			return nil, err
		}
		return &Match{Code: code}, nil
	}
	key, err := s.key(ctx, q, accountID, nil)
	if key == "" {
		return nil, err
	}
	step, err := matchStep(key, code, now)
	if step == 0 {
		return nil, err
	}
	return &Match{code, step}, nil
}

// Spend uses a code up, and all older ones with it. Of any number of callers
// with the same code, on any broker, it returns true to one.
func Spend(ctx context.Context, q database.Querier, accountID int64, m Match) (bool, error) {
	if m.Code.IsRecovery() {
		return database.Changed(ctx, q,
			`DELETE FROM recovery_codes WHERE account_id = $1 AND digest = $2`, accountID, recoveryDigest(accountID, m.Code))
	}
	return database.Changed(ctx, q, `UPDATE totp_keys SET last_step = $2 WHERE account_id = $1 AND last_step < $2`, accountID, m.step)
}

// Remove deletes the key.
func Remove(ctx context.Context, q database.Querier, accountID int64) error {
	return database.Exec(ctx, q, `DELETE FROM totp_keys WHERE account_id = $1`, accountID)
}

// RemoveRecoveryCodes deletes them all.
func RemoveRecoveryCodes(ctx context.Context, q database.Querier, accountID int64) error {
	return database.Exec(ctx, q, `DELETE FROM recovery_codes WHERE account_id = $1`, accountID)
}

// RenewRecoveryCodes replaces the recovery codes, and returns them for showing once.
func RenewRecoveryCodes(ctx context.Context, q database.Querier, accountID int64) ([]string, error) {
	if err := RemoveRecoveryCodes(ctx, q, accountID); err != nil {
		return nil, err
	}
	shown := make([]string, recoveryCodes)
	digests := make([][]byte, recoveryCodes)
	for i := range shown {
		c := secret.Random(secret.Readable, 16)
		shown[i] = strings.Join([]string{c[:4], c[4:8], c[8:12], c[12:]}, "-")
		digests[i] = recoveryDigest(accountID, Code(c))
	}
	return shown, database.Exec(ctx, q, `INSERT INTO recovery_codes SELECT $1, unnest($2::bytea[])`, accountID, digests)
}

// RecoveryCodesLeft counts the unspent recovery codes.
func RecoveryCodesLeft(ctx context.Context, q database.Querier, accountID int64) (int, error) {
	return database.Value[int](ctx, q, `SELECT count(*) FROM recovery_codes WHERE account_id = $1`, accountID)
}

func recoveryDigest(accountID int64, code Code) []byte {
	return secret.Digest(fmt.Sprintf("%d/%s", accountID, code))
}

// Copy gives an account without a key that of another, and keeps its spent codes spent.
func (s Store) Copy(ctx context.Context, q database.Querier, from, to int64) error {
	key, err := s.key(ctx, q, from, nil)
	if key == "" {
		return err
	}
	sealed, err := s.Keys.Seal(Table.Place(to), []byte(key))
	if err != nil {
		return err
	}
	if err := Remove(ctx, q, to); err != nil { // one that is only on offer
		return err
	}
	return database.Exec(ctx, q, `
		INSERT INTO totp_keys (account_id, sealed, last_step)
		SELECT $2, $3, last_step FROM totp_keys WHERE account_id = $1`, from, to, sealed)
}
