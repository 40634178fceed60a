package backup

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestThePgDumpOfTheServersVersionGoesFirstAndAnOlderOneNever(t *testing.T) {
	among := []tool{{"13/pg_dump", 13}, {"15/pg_dump", 15}, {"17/pg_dump", 17}}
	for server, want := range map[int]int{13: 13, 14: 15, 15: 15, 16: 17, 17: 17} {
		chosen, err := choose("pg_dump", among, server)
		require.NoError(t, err)
		assert.Equal(t, want, chosen.major)
		assert.Equal(t, want != server, chosen.misfit(server) != nil, "a newer tool comes with a warning")
	}
	_, err := choose("pg_dump", among[:2], 17)
	assert.EqualError(t, err, "the server is PostgreSQL 17, and pg_dump 15 is too old for that; install postgresql-client-17 (on RHEL: "+
		"postgresql17)")
	_, err = choose("pg_dump", nil, 15)
	assert.ErrorContains(t, err, "pg_dump is not installed")
}

func TestAnOlderPgRestoreGoesBeforeANewerOne(t *testing.T) {
	among := []tool{{"14/pg_restore", 14}, {"15/pg_restore", 15}, {"17/pg_restore", 17}}
	for server, want := range map[int]int{13: 14, 14: 14, 15: 15, 16: 15, 17: 17, 18: 17} {
		chosen := newestUpTo(among, server)
		assert.Equal(t, want, chosen.major)
		assert.Equal(t, want > server, chosen.misfit(server) != nil)
	}
}

func TestTheToolsGetTheDatabasesSettingsAndNoOtherSecret(t *testing.T) {
	dir := t.TempDir()
	spy := filepath.Join(dir, "pg_restore")
	require.NoError(t, os.WriteFile(spy, []byte("#!/bin/sh\n{ echo \"$1\"; env; } >>\"$0.saw\"\necho 'pg_restore (PostgreSQL) 99'\n"),
		0o700))
	t.Setenv("PATH", dir+":"+os.Getenv("PATH"))
	t.Setenv("SMTP_PASSWORD", "for-the-relay")
	t.Setenv("PG_LDAP_SECRET", "for-the-directory")
	t.Setenv("PGSSLROOTCERT", "/ca.pem")

	chosen, err := restorer(t.Context(), "backup", 99)
	require.NoError(t, err)
	require.NoError(t, chosen.run(t.Context(), "postgres://rodsgate:for-the-database@db.example/rodsgate"))

	saw, err := os.ReadFile(spy + ".saw")
	require.NoError(t, err)
	for _, wanted := range []string{"--version", "--list", "--no-password", "PGPASSWORD=for-the-database", "PGSSLROOTCERT=/ca.pem"} {
		assert.Contains(t, string(saw), wanted)
	}
	assert.NotRegexp(t, "for-the-relay|for-the-directory", string(saw))
}
