package database

import "context"

// Replan is called before each row of a transaction that fills tables row by row.
//
// A connection keeps the plans of its statements and of its foreign keys' checks
// until the next ANALYZE, which cannot see rows that are not committed. A plan made
// for a small table reads all of it, for every row. A new plan goes by the
// table's present size, so plans are dropped whenever the count of rows has doubled.
func Replan(ctx context.Context, tx Querier, rows int) error {
	if rows < 64 || rows&(rows-1) != 0 {
		return nil
	}
	_, err := tx.Exec(ctx, `DISCARD PLANS`)
	return err
}
