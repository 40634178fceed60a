package mail

import (
	"context"
	"slices"

	"github.com/jackc/pgx/v5"
	"github.com/riverqueue/river"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
)

// bulk is a transaction in which Queue leaves the jobs for later.
type bulk struct {
	*database.Pipeline
	jobs []river.InsertManyParams
}

// Bulk runs work that queues very many letters, on tx as a database.Pipeline.
// Their jobs are made together at the end, at a lower priority, so that someone's
// reset link does not wait for a whole list.
func (o *Outbox) Bulk(ctx context.Context, tx pgx.Tx, work func(pgx.Tx) error) error {
	b := &bulk{Pipeline: &database.Pipeline{Tx: tx}}
	err := work(b)
	if held := b.Flush(ctx); held != nil { // a statement that was held back came first
		return held
	}
	if err != nil {
		return err
	}
	for jobs := range slices.Chunk(b.jobs, 1000) {
		if _, err := o.Jobs.InsertManyTx(ctx, tx, jobs); err != nil {
			return err
		}
	}
	return nil
}
