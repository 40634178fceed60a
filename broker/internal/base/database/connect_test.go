package database_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

func TestMain(m *testing.M) { bt.Main(m) }

// PgBouncer refuses a connection whose opening message holds a setting that it does not know.
func TestSettingsAreMadeAfterConnecting(t *testing.T) {
	pool, err := database.Connect(t.Context(), bt.EmptyDatabase(t))
	require.NoError(t, err)
	defer pool.Close()
	made, err := database.Column[string](t.Context(), pool,
		`SELECT source || ' ' || name || '=' || setting FROM pg_settings WHERE source IN ('client', 'session')`)
	require.NoError(t, err)
	assert.ElementsMatch(t, []string{"session jit=off", "session max_parallel_workers_per_gather=0", "session random_page_cost=1.1"}, made)
}
