// Package database connects to PostgreSQL and keeps its schema current.
package database

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"regexp"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"
	"github.com/riverqueue/river/riverdriver/riverpgxv5"
	"github.com/riverqueue/river/rivermigrate"

	"github.com/rodsgate/rodsgate/broker/internal/base/progress"
	"github.com/rodsgate/rodsgate/migrations"
)

// Querier is a pool or a transaction.
type Querier interface {
	Exec(ctx context.Context, sql string, args ...any) (pgconn.CommandTag, error)
	Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error)
	QueryRow(ctx context.Context, sql string, args ...any) pgx.Row
}

// Connect returns a pool whose server has answered.
func Connect(ctx context.Context, url string) (*pgxpool.Pool, error) {
	cfg, err := pgxpool.ParseConfig(url)
	if err != nil {
		return nil, err
	}
	if !strings.Contains(url, "pool_max_conns") {
		cfg.MaxConns = 12
	}
	if cfg.ConnConfig.ConnectTimeout == 0 {
		cfg.ConnConfig.ConnectTimeout = 5 * time.Second
	}
	// Every query here is short, so compiling it or starting workers for it costs more than it saves.
	// The default cost of a random read is that of a spinning disk, and would make lists avoid their indexes.
	// PgBouncer would refuse these as parameters of the connection.
	cfg.AfterConnect = func(ctx context.Context, conn *pgx.Conn) error {
		return Exec(ctx, conn, `SET jit = off; SET max_parallel_workers_per_gather = 0; SET random_page_cost = 1.1`)
	}
	pool, err := pgxpool.NewWithConfig(ctx, cfg)
	if err != nil {
		return nil, err
	}
	defer progress.Step(ctx, "connecting to the database on "+cfg.ConnConfig.Host)()
	if err := pool.Ping(ctx); err != nil {
		pool.Close()
		return nil, fmt.Errorf("cannot reach the database: %w", err)
	}
	return pool, nil
}

// Migrate applies the missing steps of our schema and the job queue's. Brokers
// that start together take turns.
func Migrate(ctx context.Context, pool *pgxpool.Pool) error {
	defer progress.Step(ctx, "bringing the database's tables up to date")()
	lock, err := pgx.ConnectConfig(ctx, pool.Config().ConnConfig)
	if err != nil {
		return err
	}
	defer func() { _ = lock.Close(ctx) }()
	if _, err := lock.Exec(ctx, `SELECT pg_advisory_lock(hashtext('rodsgate'), hashtext('migrate'))`); err != nil {
		return err
	}
	db := stdlib.OpenDBFromPool(pool)
	defer func() { _ = db.Close() }()
	own, err := goose.NewProvider(goose.DialectPostgres, db, migrations.Files)
	if err != nil {
		return err
	}
	current, known, err := own.GetVersions(ctx)
	if err != nil {
		return err
	}
	if current > known {
		return fmt.Errorf("the database has schema version %d and this rodsgate knows %d; upgrade rodsgate", current, known)
	}
	if _, err := own.Up(ctx); err != nil {
		return fmt.Errorf("migrating the database: %w", err)
	}
	queue, err := rivermigrate.New(riverpgxv5.New(pool), &rivermigrate.Config{Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		return err
	}
	_, err = queue.Migrate(ctx, rivermigrate.DirectionUp, nil)
	return err
}

// DropTables removes the tables and functions that our migrations make, and leaves any others.
func DropTables(ctx context.Context, q Querier) error {
	made := map[string][]string{"TABLE": {goose.DefaultTablename}}
	steps, err := fs.Glob(migrations.Files, "*.sql")
	if err != nil {
		return err
	}
	creation := regexp.MustCompile(`CREATE (TABLE|FUNCTION) (\w+)`)
	for _, step := range steps {
		text, err := migrations.Files.ReadFile(step)
		if err != nil {
			return err
		}
		for _, match := range creation.FindAllStringSubmatch(string(text), -1) {
			kind, name := match[1], match[2]
			made[kind] = append(made[kind], name)
		}
	}
	tables, functions := strings.Join(made["TABLE"], ", "), strings.Join(made["FUNCTION"], ", ")
	return Exec(ctx, q, `DROP TABLE IF EXISTS `+tables+`; DROP FUNCTION IF EXISTS `+functions)
}

// Exec runs a statement whose row count does not matter.
func Exec(ctx context.Context, q Querier, sql string, args ...any) error {
	if p, ok := q.(holder); ok {
		p.hold(sql, args)
		return nil
	}
	_, err := q.Exec(ctx, sql, args...)
	return err
}

// Changed runs a statement and tells whether it touched a row.
func Changed(ctx context.Context, q Querier, sql string, args ...any) (bool, error) {
	tag, err := q.Exec(ctx, sql, args...)
	return tag.RowsAffected() > 0, err
}

// Rows returns all rows as structs whose fields are in the columns' order.
func Rows[T any](ctx context.Context, q Querier, sql string, args ...any) ([]T, error) {
	rows, _ := q.Query(ctx, sql, args...) // the rows carry the error
	return pgx.CollectRows(rows, pgx.RowToStructByPos[T])
}

// Row is Rows for at most one row. It returns nil if there is none.
func Row[T any](ctx context.Context, q Querier, sql string, args ...any) (*T, error) {
	rows, err := Rows[T](ctx, q, sql, args...)
	if len(rows) == 0 {
		return nil, err
	}
	return &rows[0], err
}

// Column returns the only column of all rows.
func Column[T any](ctx context.Context, q Querier, sql string, args ...any) ([]T, error) {
	rows, _ := q.Query(ctx, sql, args...)
	return pgx.CollectRows(rows, pgx.RowTo[T])
}

// Value returns the only column of the only row, or the zero value if there is no row.
func Value[T any](ctx context.Context, q Querier, sql string, args ...any) (T, error) {
	var value T
	err := q.QueryRow(ctx, sql, args...).Scan(&value)
	if errors.Is(err, pgx.ErrNoRows) {
		err = nil
	}
	return value, err
}

// IsDuplicate tells whether a statement broke a unique constraint.
func IsDuplicate(err error) bool {
	e, ok := errors.AsType[*pgconn.PgError](err)
	return ok && e.Code == "23505"
}

// List keeps a nil slice from being stored as NULL.
func List[T any](items []T) []T {
	if items == nil {
		return []T{}
	}
	return items
}
