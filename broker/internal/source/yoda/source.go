package yoda

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/secret"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/proof/link"
	"github.com/rodsgate/rodsgate/broker/internal/proof/password"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

const stagingTables = `
	CREATE TEMP TABLE eus_users (
		source_id bigint, name text COLLATE "C", key text COLLATE "C", email text, authority text, password_hash text, activated boolean,
		link bytea, link_purpose text, link_expires timestamptz, created_by text, created_zone text, created_at timestamptz,
		born timestamp, account_id bigint, first_key text COLLATE "C", reinvited boolean NOT NULL DEFAULT false
	) ON COMMIT DROP;
	CREATE TEMP TABLE eus_zones (
		source_id bigint, zone text, invited_by text, invited_at timestamptz, granted boolean NOT NULL DEFAULT false
	) ON COMMIT DROP`

// stage copies one consistent snapshot of the source into the temporary tables.
func (im *Importer) stage(ctx context.Context, tx pgx.Tx, o Options, report *Report) error {
	conn, err := pgx.Connect(ctx, o.From)
	if err != nil {
		return fmt.Errorf("cannot reach the EUS database: %w", err)
	}
	defer func() { _ = conn.Close(ctx) }()
	source, err := conn.BeginTx(ctx, pgx.TxOptions{IsoLevel: pgx.RepeatableRead, AccessMode: pgx.ReadOnly})
	if err != nil {
		return err
	}
	total, err := database.Value[int](ctx, source, `SELECT count(*) FROM users`)
	if err != nil {
		return fault.New(fault.Invalid, "this is not an EUS database: %v", err)
	}
	if err := database.Exec(ctx, tx, stagingTables); err != nil {
		return err
	}
	// The source's times have no time zone; the driver labels them UTC.
	local := func(t time.Time) time.Time {
		return time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), t.Nanosecond(), o.Timezone)
	}
	err = stream(ctx, source, tx, "eus_users", userColumns, `
		SELECT id, username, rtrim(coalesce(password, '')), rtrim(coalesce(hash, '')), coalesce(hash_time, 'epoch'),
			creator_user, creator_zone, creator_time
		FROM users ORDER BY id`,
		func(u sourceUser) []any {
			report.Read++
			if report.Read%10_000 == 0 || report.Read == total {
				o.Progress(fmt.Sprintf("read %d of %d accounts", report.Read, total))
			}
			born := u.CreatedAt
			u.LinkTime, u.CreatedAt = local(u.LinkTime), local(u.CreatedAt)
			return im.convert(u, born, report)
		})
	if err != nil {
		return err
	}
	return stream(ctx, source, tx, "eus_zones", []string{"source_id", "zone", "invited_by", "invited_at"},
		`SELECT user_id, inviter_zone, inviter_user, inviter_time FROM user_zones`,
		func(z sourceZone) []any { return []any{z.UserID, z.Zone, z.Inviter, local(z.At)} })
}

type sourceUser struct {
	ID                     int64
	Name, Password, Link   string
	LinkTime               time.Time
	CreatedBy, CreatedZone string
	CreatedAt              time.Time
}

type sourceZone struct {
	UserID        int64
	Zone, Inviter string
	At            time.Time
}

var userColumns = []string{
	"source_id", "name", "key", "email", "authority", "password_hash", "activated",
	"link", "link_purpose", "link_expires", "created_by", "created_zone", "created_at", "born",
}

// convert returns a row of eus_users, or nil to leave the user out.
func (im *Importer) convert(u sourceUser, born time.Time, report *Report) []any {
	if username.Check(u.Name) != nil {
		report.Unholdable = append(report.Unholdable, u.Name)
		return nil
	}
	email := u.Name
	if !username.IsAddress(u.Name) {
		email, report.NoAddresses = "", append(report.NoAddresses, u.Name)
	}
	activated := u.Password != ""
	if activated && !password.IsBcrypt(u.Password) {
		u.Password, report.BadHashes = "", append(report.BadHashes, u.Name)
	}
	authority := im.Authorities.NameFor(u.Name)
	if authority != account.Local || im.Authorities.Internal(u.Name) {
		report.NotLocal = append(report.NotLocal, u.Name)
	}
	if authority != account.Local {
		u.Password, u.Link, activated = "", "", false
	}
	purpose, lifetime := link.Activate, im.Lifetimes.ActivationLink
	if activated {
		purpose, lifetime = link.Reset, im.Lifetimes.ResetLink
	}
	var digest []byte
	if u.Link != "" {
		digest = secret.Digest(u.Link)
	}
	return []any{
		u.ID, u.Name, username.Key(u.Name), email, authority, u.Password, activated,
		digest, string(purpose), u.LinkTime.Add(lifetime.Std()), u.CreatedBy, u.CreatedZone, u.CreatedAt, born,
	}
}

// stream copies a query's rows into a table without holding them all in memory.
func stream[T any](ctx context.Context, source, tx pgx.Tx, table string, columns []string, query string, convert func(T) []any) error {
	rows, _ := source.Query(ctx, query) // the rows carry the error
	defer rows.Close()
	_, err := tx.CopyFrom(ctx, pgx.Identifier{table}, columns, pgx.CopyFromFunc(func() ([]any, error) {
		for rows.Next() {
			row, err := pgx.RowToStructByPos[T](rows)
			if err != nil {
				return nil, err
			}
			if values := convert(row); values != nil {
				return values, nil
			}
		}
		return nil, rows.Err()
	}))
	if rows.Err() != nil { // the cause, of which the copy knows only that it failed
		err = rows.Err()
	}
	if err != nil {
		return fmt.Errorf("reading the EUS database: %w", err)
	}
	return database.Exec(ctx, tx, "ANALYZE "+table)
}
