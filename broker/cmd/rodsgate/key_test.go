package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestKeysDoNotChangeWhileTheServiceHasAnEarlierCopy(t *testing.T) {
	running := filepath.Join(t.TempDir(), "keys")
	assert.NoError(t, checkServiceCopy(running, []byte("new")), "a stopped service has no copy")
	require.NoError(t, os.WriteFile(running, []byte("old"), 0o600))
	assert.NoError(t, checkServiceCopy(running, []byte("old")))
	assert.ErrorContains(t, checkServiceCopy(running, []byte("new")), "restart it first")
}
