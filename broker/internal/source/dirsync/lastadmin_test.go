package dirsync_test

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

func TestARunSaysThatItSuspendsTheLastSiteAdministrators(t *testing.T) {
	b, slapd := start(t, "unlimited")
	sync(b, false)
	b.Do("grant-admin", "ada@uni.example", bt.Input{})
	b.Do("grant-admin", "bob@uni.example", bt.Input{})
	slapd.Remove("ada", "bob")
	for _, dryRun := range []bool{true, false} {
		report := sync(b, dryRun)
		require.Equal(t, 2, report.Suspended.Count)
		assert.Empty(t, report.Problem)
		text, err := json.Marshal(report)
		require.NoError(t, err)
		assert.Contains(t, string(text), "no administrator")
	}
}
