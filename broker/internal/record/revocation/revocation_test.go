package revocation_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/record/revocation"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestMain(m *testing.M) { bt.Main(m) }

func TestAReaderSkipsNothingWhileWritersCommitOutOfOrder(t *testing.T) {
	b := bt.New(t)
	const writers = 60
	written := make(chan map[error]int, 1)
	go func() {
		written <- testkit.Together(writers, func(i int) error {
			return pgx.BeginFunc(t.Context(), b.DB, func(tx pgx.Tx) error {
				defer time.Sleep(time.Duration(i%4) * 3 * time.Millisecond)
				return revocation.Add(t.Context(), tx, bt.Zone, []string{fmt.Sprint(i)}, "removed", b.Now())
			})
		})
	}()
	reader := b.Replica()
	seen := map[string]int{}
	feed := revocation.Feed{Zone: bt.Zone, ZoneIDs: []int64{1}}
	var cursor int64
	for more := true; more; {
		finished := len(written) > 0
		page, err := revocation.After(t.Context(), reader.DB, feed, cursor, 7, b.Now().Add(time.Hour))
		require.NoError(t, err)
		for _, entry := range page {
			seen[entry.Names[0]]++
			cursor = entry.Cursor
		}
		more = len(page) > 0 || !finished
	}
	assert.Equal(t, map[error]int{nil: writers}, <-written)
	assert.Len(t, seen, writers)
}

func TestAFreshEntryWaitsAndHoldsBackThoseAfterIt(t *testing.T) {
	b := bt.New(t)
	require.NoError(t, revocation.Add(t.Context(), b.DB, bt.Zone, []string{"fresh"}, "removed", b.Now()))
	require.NoError(t, revocation.Add(t.Context(), b.DB, bt.Zone, []string{"from a slow clock"}, "removed", b.Now().Add(-time.Minute)))
	assert.JSONEq(t, "[]", b.API(bt.Zone).Get("/api/v1/zones/tempZone/revocations").Body)
	assert.Len(t, b.Revoked(bt.Zone), 2)
	assert.JSONEq(t, "[]", b.API(bt.Zone).Get("/api/v1/zones/tempZone/revocations?after=2").Body)
	b.API(bt.Zone).Get("/api/v1/zones/tempZone/revocations?after=99").Want(200, "fresh") // as after a restore
}

func TestARemovalNamesEverySpellingThatLoggedInToThatZone(t *testing.T) {
	b := bt.New(t)
	name := b.Member("piet@partner.example", bt.Zone, bt.Other)
	b.Admits("Piet@partner.example", bt.Password)
	b.Admits("PIet@partner.example", "wrong")
	b.AuthCheck(bt.Other, "PIET@partner.example", bt.Password)
	b.Delete(name, bt.Zone)
	assert.Equal(t, []string{"Piet@partner.example removed", name + " removed"}, b.Revoked(bt.Zone))
	assert.Empty(t, b.Revoked(bt.Other))
}

func TestConnectionsStayOnlyWhereAccessDoes(t *testing.T) {
	b := bt.New(t)
	wanted := map[string]bool{
		"signed-out": true, "token-revoked": true, "token-expired": true, "tokens-paused": true, "password-change-forced": true,
		"suspended": false, "removed": false, "deleted": false, "expired": false,
		"password-reset": false, "renamed": false, "relinked": false, "unlinked": false,
	}
	for reason := range wanted {
		require.NoError(t, revocation.Add(t.Context(), b.DB, bt.Zone, []string{"piet"}, reason, b.Now()))
	}
	page, err := revocation.After(t.Context(), b.DB, revocation.Feed{Zone: bt.Zone, ZoneIDs: []int64{1}}, 0, 100, b.Now().Add(time.Hour))
	require.NoError(t, err)
	kept := map[string]bool{}
	for _, entry := range page {
		kept[entry.Reason] = entry.KeepConnections
	}
	assert.Equal(t, wanted, kept)
}

func TestSpellingsAreBounded(t *testing.T) {
	b := bt.New(t)
	name, admitted := b.Member("abcdefghijklmnopqrst@partner.example"), 0
	for i := range 20 {
		if b.Admits(strings.ToUpper(name[:i])+name[i:], bt.Password) {
			admitted++
		}
	}
	assert.Equal(t, 16, admitted)
	assert.True(t, b.Admits(name, bt.Password))
}
