package brokertest

import (
	"context"
	"fmt"
	"os"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/cluster"
	"github.com/rodsgate/rodsgate/broker/internal/base/database"
)

var (
	server    *pgxpool.Pool
	serverURL string
	databases atomic.Int64
)

// Main runs a package's tests with a PostgreSQL of their own.
func Main(m *testing.M) {
	code, err := withServer(m)
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		code = 1
	}
	os.Exit(code)
}

func withServer(m *testing.M) (int, error) {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "rodsgate-test-")
	if err != nil {
		return 0, err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	private, err := cluster.Open(ctx, dir)
	if err != nil {
		return 0, err
	}
	defer func() { _ = private.Close() }()
	serverURL = private.URL()
	server, err = database.Connect(ctx, serverURL)
	if err != nil {
		return 0, err
	}
	defer server.Close()
	for _, sql := range []string{`ALTER SYSTEM SET fsync = off`, `SELECT pg_reload_conf()`, `CREATE DATABASE migrated`} {
		if err := database.Exec(ctx, server, sql); err != nil {
			return 0, err
		}
	}
	template, err := database.Connect(ctx, urlOf("migrated"))
	if err != nil {
		return 0, err
	}
	err = database.Migrate(ctx, template)
	template.Close()
	if err != nil {
		return 0, err
	}
	return m.Run(), nil
}

func urlOf(name string) string { return strings.Replace(serverURL, "/postgres?", "/"+name+"?", 1) }

// EmptyDatabase returns the URL of a new database without tables.
func EmptyDatabase(t testing.TB) string { return copyOf(t, "template0") }

func copyOf(t testing.TB, template string) string {
	name := fmt.Sprint("test", databases.Add(1))
	require.NoError(t, database.Exec(t.Context(), server, "CREATE DATABASE "+name+" TEMPLATE "+template))
	t.Cleanup(func() {
		require.NoError(t, database.Exec(context.Background(), server, "DROP DATABASE "+name+" WITH (FORCE)"))
	})
	return urlOf(name)
}
