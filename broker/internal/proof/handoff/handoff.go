// Package handoff lets a login in a terminal be completed in a browser. The terminal
// shows a URL, the user signs in there, and types the code from that page into the
// terminal.
package handoff

import (
	"context"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/secret"
	"github.com/rodsgate/rodsgate/broker/internal/proof/passkey"
)

// Lifetime is how long the user has to sign in and type the code.
const Lifetime = 5 * time.Minute

// Handoff is the user name and zone that the terminal is logging in to.
type Handoff struct {
	Name string
	Zone string
	// Second says that the first factor was right, and a passkey is to follow it.
	Second bool
	// AfterPassword says that this first factor was the account's own password.
	AfterPassword bool
}

// Outcome is what the browser has proved.
type Outcome struct {
	Identity *authority.Identity
	Passkey  *passkey.Proof
}

// Start opens a handoff and returns its ID, which goes into a short URL.
func Start(ctx context.Context, q database.Querier, h Handoff, now time.Time) (string, error) {
	id := secret.Random(secret.Readable, 12)
	return id, database.Exec(ctx, q, `
		INSERT INTO handoffs (digest, name, zone, expires_at, second, after_password) VALUES ($1, $2, $3, $4, $5, $6)`,
		secret.Digest(id), h.Name, h.Zone, now.Add(Lifetime), h.Second, h.AfterPassword)
}

// Find returns an open handoff, or nil.
func Find(ctx context.Context, q database.Querier, id string, now time.Time) (*Handoff, error) {
	return database.Row[Handoff](ctx, q,
		`SELECT name, zone, second, after_password FROM handoffs WHERE digest = $1 AND expires_at > $2`, secret.Digest(id), now)
}

// Complete notes who signed in, and returns the code to show them.
func Complete(ctx context.Context, q database.Querier, id string, o Outcome) (string, error) {
	code := strings.ToUpper(secret.Random(secret.Readable, 8))
	return code[:4] + "-" + code[4:], database.Exec(ctx, q,
		`UPDATE handoffs SET code_digest = $2, identity = $3 WHERE digest = $1`, secret.Digest(id), secret.Digest(id+code), o)
}

// Redeem ends a handoff, and returns who signed in if the code is right.
// Right or wrong, there is no second try.
func Redeem(ctx context.Context, q database.Querier, id, typed string, now time.Time) (*Outcome, error) {
	code := strings.ToUpper(secret.Bare(typed))
	return database.Value[*Outcome](ctx, q, `
		DELETE FROM handoffs WHERE digest = $1 RETURNING CASE WHEN code_digest = $2 AND expires_at > $3 THEN identity END`,
		secret.Digest(id), secret.Digest(id+code), now)
}

// Sweep drops abandoned handoffs.
func Sweep(ctx context.Context, q database.Querier, now time.Time) error {
	return database.Exec(ctx, q, `DELETE FROM handoffs WHERE expires_at <= $1`, now)
}
