package service_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/cluster"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/service/backup"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestThePrivatePostgreSQLListensOnNoTCPAddress(t *testing.T) {
	addresses, err := database.Column[string](t.Context(), bt.New(t).DB, `SHOW listen_addresses`)
	require.NoError(t, err)
	assert.Equal(t, []string{""}, addresses)
}

// dumpCommand takes a backup, and holds pg_dump up with a lock to see what ps would show.
func dumpCommand(t *testing.T, b *bt.Broker, url string) string {
	program, err := cluster.Program("pg_dump", "")
	require.NoError(t, err)
	lock, err := b.DB.Begin(t.Context())
	require.NoError(t, err)
	defer func() { _ = lock.Rollback(t.Context()) }()
	require.NoError(t, database.Exec(t.Context(), lock, `LOCK TABLE links`))

	file, done := filepath.Join(t.TempDir(), "backup"), make(chan error, 1)
	go func() {
		done <- backup.Write(t.Context(), config.Config{DatabaseURL: url}, file, func(misfit error) { t.Error(misfit) })
	}()
	testkit.Wait(t, "pg_dump to reach the lock", func() bool {
		if len(done) > 0 {
			t.Fatal("the backup ended early:", <-done)
		}
		return b.Count("pg_locks WHERE relation = 'links'::regclass AND mode = 'AccessShareLock' AND NOT granted") > 0
	})
	pids := testkit.Children(os.Getpid(), program)
	require.Len(t, pids, 1)
	line := testkit.Read(t, fmt.Sprintf("/proc/%d/cmdline", pids[0]))
	require.NoError(t, lock.Rollback(t.Context()))
	require.NoError(t, <-done)
	return line
}

func TestABackupKeepsTheDatabasePasswordOffTheCommandLine(t *testing.T) {
	b := bt.New(t)
	for _, url := range []string{strings.Replace(b.DatabaseURL, "://", "://rodsgate:hunter2@", 1), b.DatabaseURL + "&password=hunter2"} {
		line := dumpCommand(t, b, url)
		assert.Contains(t, line, "--dbname=postgres:")
		assert.NotContains(t, line, "hunter2")
	}
}

// asVersion gives the URL of a server that reports another major version.
func asVersion(t *testing.T, b *bt.Broker, major int) string {
	require.NoError(t, database.Exec(t.Context(), b.DB, fmt.Sprintf(
		`CREATE SCHEMA other; CREATE FUNCTION other.current_setting(text) RETURNS text LANGUAGE sql AS $$SELECT '%d0002'$$`, major)))
	return b.DatabaseURL + "&search_path=other,pg_catalog,public"
}

func TestAServerThatIsNewerThanEveryToolGetsNoBackupAndTheDoctorSaysSo(t *testing.T) {
	b, file := bt.New(t), filepath.Join(t.TempDir(), "backup")
	assert.NoError(t, backup.CheckTools(t.Context(), b.DB))
	url := asVersion(t, b, 99)
	assert.ErrorContains(t, backup.Write(t.Context(), config.Config{DatabaseURL: url}, file, nil), "install postgresql-client-99")
	assert.NoFileExists(t, file)
	db, err := database.Connect(t.Context(), url)
	require.NoError(t, err)
	defer db.Close()
	assert.ErrorContains(t, backup.CheckTools(t.Context(), db), "install postgresql-client-99")
}

func TestABackupThatNoToolCanReadLeavesTheDatabaseAlone(t *testing.T) {
	b := bt.New(t)
	require.NoError(t, database.Exec(t.Context(), b.DB, `DELETE FROM zones`))
	err := backup.Restore(t.Context(), config.Config{DatabaseURL: b.DatabaseURL}, testkit.Write(t, "PGDMP\x01\x63\x00\x04\x08\x01"))
	assert.ErrorContains(t, err, "written by a newer pg_dump")
	assert.Positive(t, b.Count("clients"))
}
