package cluster

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// prepared does all that Open does before it starts a server.
func prepared(dir string) error {
	c := &Cluster{dir: dir}
	defer func() { _, _ = c.users.Close(), c.turn.Close() }()
	return c.prepare()
}

func TestAFolderThatOthersCanEnterIsMadePrivate(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.Chmod(dir, 0o755))
	require.NoError(t, prepared(dir))
	info, err := os.Stat(dir)
	require.NoError(t, err)
	assert.EqualValues(t, 0o700, info.Mode().Perm())
}

func TestOnlyARealFolderOfOurOwnIsTaken(t *testing.T) {
	link := filepath.Join(t.TempDir(), "postgres")
	require.NoError(t, os.Symlink(t.TempDir(), link))
	assert.ErrorContains(t, prepared(link), "not a folder of this user's")

	if os.Geteuid() == 0 { // nobody else can give a folder away
		foreign := t.TempDir()
		require.NoError(t, os.Chown(foreign, 1001, 1001))
		c := &Cluster{owner: &syscall.Credential{Uid: 1002, Gid: 1002}}
		assert.ErrorContains(t, c.claim(foreign), "not a folder of this user's")
	}
}

func TestNoFileIsOpenedThroughASymlink(t *testing.T) {
	dir, target := t.TempDir(), filepath.Join(t.TempDir(), "elsewhere")
	require.NoError(t, os.Symlink(target, filepath.Join(dir, "users.lock")))
	assert.ErrorIs(t, prepared(dir), syscall.ELOOP)
	assert.NoFileExists(t, target)
}
