package keyring_test

import (
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/service"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

func TestMain(m *testing.M) { bt.Main(m) }

const piet = "piet@partner.example"

func TestRotatingWhileServingLosesNothing(t *testing.T) {
	b := bt.New(t)
	key := b.Enrol(b.Member(piet))
	b.Add("queued@partner.example", bt.Zone)
	state := b.Converse(bt.Zone, piet, bt.Password).State
	before := testkit.Read(t, string(b.Config.KeyFile))

	command := b.Replica()
	_, err := command.Keys.Rotate(t.Context(), command.DB, service.SealedTables...)
	require.NoError(t, err)
	assert.Equal(t, api.Accepted, b.Step(api.LoginRequest{User: piet, Zone: bt.Zone, Conversation: true, State: state,
		Answer: new(b.NextCode(key))}).Result)
	require.NoError(t, command.Keys.Prune(t.Context(), command.DB, service.SealedTables...))
	assert.NotContains(t, testkit.Read(t, string(b.Config.KeyFile)), before[len(before)-40:])
	assert.True(t, b.Admits(piet, bt.Password+b.NextCode(key)))
	assert.Len(t, b.Mails("queued@partner.example"), 1)

	// With the old key the data is out of reach, and that is an outage.
	require.NoError(t, os.WriteFile(string(b.Config.KeyFile), []byte(before), 0o600))
	b.AuthCheck(bt.Zone, piet, bt.Password+b.NextCode(key)).Want(503)
	b.API("").Get("/readyz").Want(503)
}

func TestAReplicaWithAStagedKeyReadsWhatIsRotated(t *testing.T) {
	b := bt.New(t)
	key := b.Enrol(b.Member(piet))
	require.NoError(t, b.Keys.Stage(t.Context(), b.DB))
	remote := b.Replica(func(c *config.Config) {
		c.KeyFile = tomlfile.Path(testkit.Write(t, testkit.Read(t, string(c.KeyFile))))
	})
	_, err := b.Keys.Rotate(t.Context(), b.DB, service.SealedTables...)
	require.NoError(t, err)
	assert.True(t, remote.Admits(piet, bt.Password+b.NextCode(key)))
}

func TestEverySealedTableIsRotated(t *testing.T) {
	assert.Equal(t, len(service.SealedTables),
		bt.New(t).Count("information_schema.columns WHERE column_name = 'sealed' AND table_name <> 'key_check'"))
}

func TestAKeyCopiedToAnotherRowDoesNotOpen(t *testing.T) {
	b := bt.New(t)
	thiefsKey := b.Enrol(b.Member("thief@partner.example"))
	b.Enrol(b.Member(piet))
	b.SQL(`UPDATE totp_keys SET sealed = (SELECT sealed FROM totp_keys ORDER BY account_id LIMIT 1)`)
	b.AuthCheck(bt.Zone, piet, bt.Password+b.NextCode(thiefsKey)).Want(503)
}

func TestALostKeyFileIsNotSilentlyReplaced(t *testing.T) {
	b := bt.New(t)
	info, err := os.Stat(string(b.Config.KeyFile))
	require.NoError(t, err)
	assert.EqualValues(t, 0o600, info.Mode())
	require.NoError(t, os.Remove(string(b.Config.KeyFile)))
	_, err = service.Open(t.Context(), b.Config, b.Log, b.Now)
	assert.ErrorContains(t, err, "does not fit this database")
	assert.NoFileExists(t, string(b.Config.KeyFile))
}
