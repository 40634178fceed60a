package mail_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

func TestMailInAFolderIsPrivate(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	b.Add(piet, bt.Zone).Want(201)
	require.NoError(t, b.Outbox.Flush(t.Context()))
	dir := string(b.Config.Mail.Dir)
	files, err := filepath.Glob(dir + "/*.eml")
	require.NoError(t, err)
	require.NotEmpty(t, files)
	for _, path := range append(files, dir) {
		info, err := os.Stat(path)
		require.NoError(t, err)
		assert.Zero(t, info.Mode()&0o077, path)
	}
}
