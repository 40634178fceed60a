package admin_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/broker/internal/source/roster"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func inviteList(b *bt.Broker, list string, o roster.Options) error {
	_, err := b.Admin.InviteAll(b.T.Context(), bt.Operator, bt.Zone, []byte(list), o, false)
	return err
}

func TestNeverTakesAnEndDateAwayAndAnEmptyCellDoesNot(t *testing.T) {
	b := bt.New(t)
	b.Member(piet)
	for how, say := range map[string]func(string){
		"list":   func(end string) { require.NoError(t, inviteList(b, "email,ends\n"+piet+","+end, roster.Options{})) },
		"invite": func(end string) { b.Do("invite", piet, bt.Input{Zone: bt.Zone, Ends: end}) },
	} {
		for end, left := range map[string]int{"": 1, "never": 0, "9999-12-31": 0} {
			b.Do("set-end", piet, bt.Input{Zone: bt.Zone, Ends: "2030-06-30"})
			before := b.Count("history WHERE action = 'set-end' AND detail = 'never'")
			say(end)
			assert.Equal(t, left, b.Count("memberships WHERE ends_at IS NOT NULL"), "%s %q", how, end)
			assert.Equal(t, before+1-left, b.Count("history WHERE action = 'set-end' AND detail = 'never'"), "%s %q", how, end)
		}
	}
}

func TestAGuestsLoginElsewhereDoesNotAdmitOurUserOfThatName(t *testing.T) {
	b := bt.New(t, bt.With(bt.RADIUS(t, testkit.FreeAddress(t))), func(c *config.Config) { c.DefaultAuthority = "hospital" })
	const list = "Name,Login,E-mail\nJane Smith,jsmith,"
	for _, address := range []string{"jane@partner.example", "jane+data@partner.example", ""} {
		assert.ErrorContains(t, inviteList(b, list+address, roster.Options{}), "user column", address)
	}
	assert.Zero(t, b.Count("accounts"))
	require.NoError(t, inviteList(b, list+"jane@partner.example", roster.Options{UserColumn: "e-mail"}))
	assert.Equal(t, []int{1, 1}, []int{b.Count("accounts"), b.Count("accounts WHERE name = 'jane@partner.example'")})
	require.NoError(t, inviteList(b, list+"jane@partner.example", roster.Options{UserColumn: "Login"}))
	assert.Equal(t, 1, b.Count("accounts WHERE name = 'jsmith' AND authority = 'hospital'"))
}

func guests(from, n int) string {
	var list strings.Builder
	for i := range n {
		fmt.Fprintf(&list, "guest%d@partner.example,Guest %[1]d,2031-01-31\n", from+i)
	}
	return "email,name,ends\n" + list.String()
}

// smallSite has statistics that say that every table is tiny.
func smallSite(t testing.TB) *bt.Broker {
	b := bt.New(t, func(c *config.Config) { c.DatabaseURL += "&pool_max_conns=1" })
	require.NoError(t, inviteList(b, guests(1_000_000, 10), roster.Options{}))
	b.SQL(`ANALYZE`)
	return b
}

func TestALongListDoesNotReadWholeTablesForEachRow(t *testing.T) {
	const n = 2000
	b := smallSite(t)
	require.NoError(t, inviteList(b, guests(0, n), roster.Options{}))
	var read, added int
	testkit.Wait(t, "the statistics", func() bool {
		require.NoError(t, b.DB.QueryRow(t.Context(),
			`SELECT sum(seq_tup_read), sum(n_tup_ins) FILTER (WHERE relname = 'accounts') FROM pg_stat_user_tables`).Scan(&read, &added))
		return added >= n
	})
	assert.Less(t, read, n*n/4)
	assert.Equal(t, n+10, b.Count("outbox o JOIN river_job j ON j.args->>'id' = o.id"))
}

func BenchmarkInviteList(b *testing.B) {
	for _, n := range []int{2000, 20_000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			for b.Loop() {
				b.StopTimer()
				broker, list := smallSite(b), guests(0, n)
				b.StartTimer()
				require.NoError(b, inviteList(broker, list, roster.Options{}))
			}
			b.ReportMetric(float64(b.Elapsed()/time.Microsecond)/float64(b.N*n), "µs/row")
		})
	}
}
