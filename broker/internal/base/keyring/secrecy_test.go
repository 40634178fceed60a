package keyring_test

import (
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

func TestTwoSealsOfOneValueDiffer(t *testing.T) {
	keys := bt.New(t).Keys
	seal := func() []byte {
		sealed, err := keys.Seal("place", []byte("value"))
		require.NoError(t, err)
		return sealed
	}
	assert.NotEqual(t, seal(), seal())
}

func TestAFingerprintDependsOnTheKey(t *testing.T) {
	b := bt.New(t)
	fingerprint := func() []byte {
		digest, err := b.Keys.Fingerprint("a guess")
		require.NoError(t, err)
		return digest
	}
	before := fingerprint()
	assert.Equal(t, before, fingerprint())
	_, err := b.Keys.Rotate(t.Context(), b.DB)
	require.NoError(t, err)
	assert.NotEqual(t, before, fingerprint())
}

func TestTheKeyFileStaysPrivateWhenItIsRotated(t *testing.T) {
	b := bt.New(t)
	_, err := b.Keys.Rotate(t.Context(), b.DB)
	require.NoError(t, err)
	info, err := os.Stat(string(b.Config.KeyFile))
	require.NoError(t, err)
	assert.EqualValues(t, 0o600, info.Mode())
}
