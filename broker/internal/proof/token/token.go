// Package token keeps the tokens that unattended clients log in with.
package token

import (
	"context"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/secret"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// Scope is what a token opens. No token has two.
type Scope string

// The scopes.
const (
	Login Scope = "login"
	Admin Scope = "admin"
	// Saved stands for a sign-in in the browser, in the store of one client.
	Saved Scope = "saved"
)

// Token is all that is known of a token but its value.
type Token struct {
	ID        int64    `json:"id"`
	AccountID int64    `json:"-"`
	Name      string   `json:"name"`
	Scope     Scope    `json:"scope"`
	Zones     []string `json:"zones"`    // none means all of the owner's
	Owner     string   `json:"-" db:"-"` // the user name; only Find fills it
	// DeletedZones are those of Zones that are gone, whether or not the name is in use again. Only List fills it.
	DeletedZones []string   `json:"deleted_zones,omitempty" db:"-"`
	ZoneIDs      []int64    `json:"-"`
	CreatedAt    time.Time  `json:"created_at"`
	ExpiresAt    time.Time  `json:"expires_at"`
	LastUsedAt   *time.Time `json:"last_used_at"`
}

const columns = `id, account_id, name, scope, zones, zone_ids, created_at, expires_at, last_used_at`

// A value is 44 bytes, which every iRODS client carries whole.
var form = regexp.MustCompile(`^rgt_[0-9A-Za-z]{40}$`)

// LooksLike tells whether an answer is to be judged as a token. Pasting may have put spaces around it.
func LooksLike(answer string) bool { return form.MatchString(strings.TrimSpace(answer)) }

// Covers tells whether the token was made for this very zone, or for all.
func (t *Token) Covers(z zone.Zone) bool {
	return len(t.Zones) == 0 || slices.Contains(t.ZoneIDs, z.ID)
}

// LiveZones is Zones without DeletedZones.
func (t *Token) LiveZones() []string {
	return slices.DeleteFunc(slices.Clone(t.Zones), func(name string) bool { return slices.Contains(t.DeletedZones, name) })
}

// Expired tells whether the token's time is up.
func (t *Token) Expired(now time.Time) bool { return !now.Before(t.ExpiresAt) }

// Create stores a token, sets its ID and returns its value.
func Create(ctx context.Context, q database.Querier, t *Token) (string, error) {
	value := "rgt_" + secret.Random(secret.Alphanumeric, 40)
	t.Zones = database.List(t.Zones)
	return value, q.QueryRow(ctx, `
		INSERT INTO tokens (account_id, digest, name, scope, zones, created_at, expires_at, zone_ids)
		VALUES ($1, $2, $3, $4, $5, $6, $7,
			ARRAY(SELECT id FROM zones WHERE name = ANY ($5) ORDER BY array_position($5, name))) RETURNING id`,
		t.AccountID, secret.Digest(value), t.Name, t.Scope, t.Zones, t.CreatedAt, t.ExpiresAt).Scan(&t.ID)
}

// Find returns the tokens of some scopes by their values, expired or not.
func Find(ctx context.Context, q database.Querier, scopes []Scope, values ...string) (map[string]*Token, error) {
	digests, presented := secret.Digests(values)
	rows, err := database.Rows[struct {
		Digest []byte
		User   string
		Token
	}](ctx, q, `
		SELECT digest, (SELECT name FROM accounts a WHERE a.id = account_id), `+columns+`
		FROM tokens WHERE digest = `+database.AnyOf("bytea")+` AND scope = ANY ($2)`, digests, scopes)
	found := make(map[string]*Token, len(rows))
	for i := range rows {
		rows[i].Owner = rows[i].User
		found[presented[string(rows[i].Digest)]] = &rows[i].Token
	}
	return found, err
}

// NoteUse records a use, to the minute.
func NoteUse(ctx context.Context, q database.Querier, t *Token, now time.Time) error {
	if t.LastUsedAt != nil && now.Sub(*t.LastUsedAt) < time.Minute {
		return nil
	}
	return database.Exec(ctx, q, `UPDATE tokens SET last_used_at = $2 WHERE id = $1`, t.ID, now)
}

// List returns an account's tokens, newest first.
func List(ctx context.Context, q database.Querier, accountID int64) ([]Token, error) {
	rows, err := database.Rows[struct {
		Token
		Gone []string
	}](ctx, q, `
		SELECT `+columns+`, ARRAY(SELECT name FROM unnest(zones, zone_ids) made (name, id) WHERE id NOT IN (SELECT id FROM zones))
		FROM tokens WHERE account_id = $1 ORDER BY id DESC`, accountID)
	tokens := make([]Token, len(rows))
	for i, row := range rows {
		tokens[i] = row.Token
		tokens[i].DeletedZones = row.Gone
	}
	return tokens, err
}

// Revoke deletes one of an account's tokens and returns it, or nil.
func Revoke(ctx context.Context, q database.Querier, accountID, id int64) (*Token, error) {
	return database.Row[Token](ctx, q, `DELETE FROM tokens WHERE account_id = $1 AND id = $2 RETURNING `+columns, accountID, id)
}

// RevokeAll deletes an account's tokens of the given scopes.
func RevokeAll(ctx context.Context, q database.Querier, accountID int64, scopes ...Scope) error {
	return database.Exec(ctx, q, `DELETE FROM tokens WHERE account_id = $1 AND scope = ANY ($2)`, accountID, scopes)
}

// maxSaved bounds the rows left by clients that forget their store.
const maxSaved = 10

// MakeRoom drops an account's saved sign-ins beyond the limit, the longest unused first.
func MakeRoom(ctx context.Context, q database.Querier, accountID int64) error {
	return database.Exec(ctx, q, `
		DELETE FROM tokens WHERE id IN (
			SELECT id FROM tokens WHERE account_id = $1 AND scope = 'saved' ORDER BY last_used_at DESC NULLS LAST, id DESC OFFSET $2)`,
		accountID, maxSaved-1)
}

// Expiring lists the live tokens whose owner is due a warning: those within
// notice of their end, and past half their life.
func Expiring(ctx context.Context, q database.Querier, now time.Time, notice time.Duration) ([]Token, error) {
	return database.Rows[Token](ctx, q, `
		SELECT `+columns+` FROM tokens
		WHERE NOT warned AND scope <> 'saved' AND expires_at > $1 AND expires_at <= $2 AND expires_at - $1 <= $1 - created_at`,
		now, now.Add(notice))
}

// MarkWarned returns true to the one caller who is to send the warning.
func MarkWarned(ctx context.Context, q database.Querier, id int64) (bool, error) {
	return database.Changed(ctx, q, `UPDATE tokens SET warned = true WHERE id = $1 AND NOT warned`, id)
}

// Lapsed lists the login tokens that were used, have expired, and whose iRODS
// logins are yet to be ended.
func Lapsed(ctx context.Context, q database.Querier, now time.Time) ([]Token, error) {
	return database.Rows[Token](ctx, q, `
		SELECT `+columns+` FROM tokens WHERE NOT announced AND expires_at <= $1 AND scope = 'login' AND last_used_at IS NOT NULL`, now)
}

// MarkAnnounced returns true to the one caller who is to end those logins.
func MarkAnnounced(ctx context.Context, q database.Querier, id int64) (bool, error) {
	return database.Changed(ctx, q, `UPDATE tokens SET announced = true WHERE id = $1 AND NOT announced`, id)
}

// Sweep drops tokens a month after their end; until then their owner sees why they fail.
func Sweep(ctx context.Context, q database.Querier, now time.Time) error {
	return database.Exec(ctx, q, `DELETE FROM tokens WHERE expires_at < $1`, now.AddDate(0, 0, -30))
}
