package database

import (
	"context"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

// Rehearsal is a transaction that reads, and passes over every write. It takes no lock.
// A statement whose row count matters is taken to have changed one row.
type Rehearsal struct{ pgx.Tx }

func (Rehearsal) hold(string, []any) {}

// Exec does nothing.
func (Rehearsal) Exec(context.Context, string, ...any) (pgconn.CommandTag, error) {
	return pgconn.NewCommandTag("UPDATE 1"), nil
}

// Rehearse runs work on a Rehearsal. PostgreSQL refuses any write that is made through a query.
func Rehearse(ctx context.Context, pool *pgxpool.Pool, work func(pgx.Tx) error) error {
	return pgx.BeginTxFunc(ctx, pool, pgx.TxOptions{AccessMode: pgx.ReadOnly}, func(tx pgx.Tx) error { return work(Rehearsal{tx}) })
}
