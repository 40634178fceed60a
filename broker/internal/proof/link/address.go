package link

import (
	"context"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/secret"
)

// forAddress starts the purpose of a link that proves an address, which follows it.
const forAddress = "new address "

// IssueForAddress makes the value of a link that proves an address. An earlier such link of the account ends.
func IssueForAddress(ctx context.Context, q database.Querier, accountID int64, address string, expires time.Time) (string, error) {
	value := secret.Random(secret.Hex, 64)
	return value, database.Exec(ctx, q, `
		WITH earlier AS (DELETE FROM links WHERE account_id = $2 AND starts_with(purpose, $3))
		INSERT INTO links VALUES ($1, $2, $3 || $4, $5)`, secret.Digest(value), accountID, forAddress, address, expires)
}

// Address returns the address that a live link of an account proves, or "".
func Address(ctx context.Context, q database.Querier, accountID int64, value string, now time.Time) (string, error) {
	return database.Value[string](ctx, q, `
		SELECT substr(purpose, length($3) + 1) FROM links
		WHERE digest = $1 AND account_id = $2 AND starts_with(purpose, $3) AND expires_at > $4`,
		secret.Digest(value), accountID, forAddress, now)
}
