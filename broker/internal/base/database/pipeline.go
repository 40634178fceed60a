package database

import (
	"context"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

// Pipeline is a transaction of very many statements, most of whose time would go
// to waiting for replies. It holds back those given to this package's Exec, and sends
// them in one go before any other statement, so their order stays the same.
//
// Their errors therefore come late. Call Flush before a commit, and before
// believing another error: it returns the first.
type Pipeline struct {
	pgx.Tx
	held pgx.Batch
	err  error
}

// holder is a Pipeline, or what embeds one.
type holder interface{ hold(sql string, args []any) }

func (p *Pipeline) hold(sql string, args []any) { p.held.Queue(sql, args...) }

func (p *Pipeline) send(ctx context.Context) pgx.Tx {
	if p.held.Len() > 0 && p.err == nil {
		p.err = p.Tx.SendBatch(ctx, &p.held).Close()
	}
	p.held = pgx.Batch{}
	return p.Tx
}

// Flush sends what is held back.
func (p *Pipeline) Flush(ctx context.Context) error {
	p.send(ctx)
	return p.err
}

// Exec is for a statement whose row count matters, and does not hold it back.
func (p *Pipeline) Exec(ctx context.Context, sql string, args ...any) (pgconn.CommandTag, error) {
	return p.send(ctx).Exec(ctx, sql, args...)
}

// Query sees what was held back.
func (p *Pipeline) Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error) {
	return p.send(ctx).Query(ctx, sql, args...)
}

// QueryRow sees what was held back.
func (p *Pipeline) QueryRow(ctx context.Context, sql string, args ...any) pgx.Row {
	return p.send(ctx).QueryRow(ctx, sql, args...)
}

// SendBatch comes after what was held back.
func (p *Pipeline) SendBatch(ctx context.Context, b *pgx.Batch) pgx.BatchResults {
	return p.send(ctx).SendBatch(ctx, b)
}

// Begin makes a savepoint after what was held back.
func (p *Pipeline) Begin(ctx context.Context) (pgx.Tx, error) { return p.send(ctx).Begin(ctx) }
