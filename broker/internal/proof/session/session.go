// Package session keeps who is signed in to the site.
package session

import (
	"context"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/secret"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

// Session is one signed-in browser. It ends when the account's generation, a counter
// that is raised to sign a user out everywhere, no longer equals its own.
type Session struct {
	ID        int64
	AccountID int64
	Address   string
	Browser   string
	CreatedAt time.Time
	SeenAt    time.Time
}

const (
	columns = `s.id, s.account_id, s.address, s.browser, s.created_at, s.seen_at`
	live    = `a.id = s.account_id AND a.generation = s.generation AND s.seen_at > $2 AND s.created_at > $3`
)

// Store keeps sessions within their idle and absolute limits.
type Store struct {
	DB        database.Querier
	Lifetimes config.Lifetimes
	Now       func() time.Time
}

func (s Store) limits() (seenAfter, createdAfter time.Time) {
	now := s.Now()
	return now.Add(-s.Lifetimes.SessionIdle.Std()), now.Add(-s.Lifetimes.Session.Std())
}

// Start opens a session and returns its cookie.
func (s Store) Start(ctx context.Context, a *account.Account, address, browser string) (string, error) {
	cookie := secret.Random(secret.Alphanumeric, 43)
	return cookie, database.Exec(ctx, s.DB, `
		INSERT INTO sessions (account_id, generation, digest, address, browser, created_at, seen_at)
		VALUES ($1, $2, $3, $4, $5, $6, $6)`, a.ID, a.Generation, secret.Digest(cookie), address, browser, s.Now())
}

// Resume returns the live session of a cookie and its account, or nils.
func (s Store) Resume(ctx context.Context, cookie string) (*Session, *account.Account, error) {
	seen, created := s.limits()
	found, err := database.Row[struct {
		Session
		Generation int64
	}](ctx, s.DB, `
		UPDATE sessions s SET seen_at = $4 FROM accounts a WHERE s.digest = $1 AND `+live+` RETURNING `+columns+`, s.generation`,
		secret.Digest(cookie), seen, created, s.Now())
	if found == nil {
		return nil, nil, err
	}
	a, err := account.ByID(ctx, s.DB, found.AccountID)
	if a == nil || a.Generation != found.Generation {
		return nil, nil, err
	}
	return &found.Session, a, nil
}

// Owner returns the account of a cookie's live session, or 0. It does not count as a use.
func (s Store) Owner(ctx context.Context, cookie string) (int64, error) {
	seen, created := s.limits()
	return database.Value[int64](ctx, s.DB,
		`SELECT a.id FROM sessions s, accounts a WHERE s.digest = $1 AND `+live, secret.Digest(cookie), seen, created)
}

// Fresh tells whether the sign-in is recent enough to change a credential.
func (s Store) Fresh(session *Session) bool {
	return s.Now().Sub(session.CreatedAt) < s.Lifetimes.Proof.Std()
}

// List returns an account's live sessions, the latest first.
func (s Store) List(ctx context.Context, accountID int64) ([]Session, error) {
	seen, created := s.limits()
	return database.Rows[Session](ctx, s.DB,
		`SELECT `+columns+` FROM sessions s, accounts a WHERE a.id = $1 AND `+live+` ORDER BY s.seen_at DESC`, accountID, seen, created)
}

// End closes the session of a cookie, if there is one.
func (s Store) End(ctx context.Context, cookie string) error {
	return database.Exec(ctx, s.DB, `DELETE FROM sessions WHERE digest = $1`, secret.Digest(cookie))
}

// Drop closes a session of an account and returns it, or nil if the account has no such session.
func Drop(ctx context.Context, q database.Querier, accountID, id int64) (*Session, error) {
	return database.Row[Session](ctx, q, `DELETE FROM sessions s WHERE s.account_id = $1 AND s.id = $2 RETURNING `+columns, accountID, id)
}

// Sweep drops sessions that have timed out.
func (s Store) Sweep(ctx context.Context) error {
	seen, created := s.limits()
	return database.Exec(ctx, s.DB, `DELETE FROM sessions WHERE seen_at <= $1 OR created_at <= $2`, seen, created)
}

// Carry keeps one session valid after the account's generation was raised.
func Carry(ctx context.Context, q database.Querier, id int64, a *account.Account) error {
	return database.Exec(ctx, q, `UPDATE sessions SET generation = $3 WHERE id = $1 AND account_id = $2`, id, a.ID, a.Generation)
}
