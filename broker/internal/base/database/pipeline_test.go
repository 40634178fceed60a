package database_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

func TestAPipelineKeepsTheOrderAndTheFirstError(t *testing.T) {
	ctx := t.Context()
	pool, err := database.Connect(ctx, bt.EmptyDatabase(t))
	require.NoError(t, err)
	defer pool.Close()
	require.NoError(t, database.Exec(ctx, pool, `CREATE TABLE numbers (n integer PRIMARY KEY)`))
	tx, err := pool.Begin(ctx)
	require.NoError(t, err)
	defer func() { _ = tx.Rollback(ctx) }()
	p := &database.Pipeline{Tx: tx}
	insert := func(n int) { require.NoError(t, database.Exec(ctx, p, `INSERT INTO numbers VALUES ($1)`, n)) }

	insert(1)
	changed, err := database.Changed(ctx, p, `UPDATE numbers SET n = 2`)
	require.NoError(t, err)
	assert.True(t, changed)
	insert(1)
	all, err := database.Column[int](ctx, p, `SELECT n FROM numbers ORDER BY n`)
	require.NoError(t, err)
	assert.Equal(t, []int{1, 2}, all)

	insert(2)
	_, err = database.Value[int](ctx, p, `SELECT 1`)
	require.Error(t, err)
	assert.True(t, database.IsDuplicate(p.Flush(ctx)))
}
