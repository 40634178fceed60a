package bench_test

import (
	"fmt"
	"net/http"
	"sync"
	"syscall"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/internal/testkit"
)

func (t *table) measureRates() {
	const connections, accounts = 64, 1000
	perSecond := func(request func(conn *connection, account int)) (float64, int) {
		return rate(connections, func(int) func(int) {
			conn := targetOf(t.site.Demo).dial()
			return func(n int) { request(conn, 1+n%accounts) }
		})
	}
	check := func(conn *connection, n int) { assert.Equal(t.b, http.StatusOK, conn.check(withToken(n))) }
	perSecond(check) // the first use of a token in each minute also writes its time
	t.site.SQL(`DELETE FROM history WHERE door = 'auth-check'`)
	checks, count := perSecond(check)
	t.site.SQL(fmt.Sprintf(`DO $$ BEGIN ASSERT (SELECT count(*) FROM history WHERE door = 'auth-check') = %d; END $$`, count))
	introspections, _ := perSecond(func(conn *connection, n int) {
		name, token := withToken(n)
		assert.Equal(t.b, name, conn.introspect(token))
	})
	bare, _ := perSecond(func(conn *connection, _ int) { assert.Equal(t.b, http.StatusOK, conn.health()) })
	t.add("Token checks a second, each in the history", fmt.Sprintf("%.0f", checks), "/healthz %.0f", bare)
	t.add("Introspections a second", fmt.Sprintf("%.0f", introspections), "/healthz %.0f", bare)
}

const (
	stormSize    = 1000
	stormSamples = 500
)

func (t *table) measureStorm() {
	broker := t.broker()
	defer broker.Process.Stop(syscall.SIGTERM)
	fresh := memoryMiB(t.b, broker.Process, "VmRSS", "RssAnon")
	stack := resident(broker).Stack("irods")
	calm := medians(samples, t.login(stack, withToken))[0]

	var tokens durations
	var storms, admitted int
	for ; len(tokens.all) < stormSamples; storms++ {
		time.Sleep(time.Second)
		over := make(chan map[int]int)
		go func() {
			over <- testkit.Together(stormSize, func(n int) int {
				conn := targetOf(broker).dial()
				defer conn.close()
				return conn.check(withPassword(usable - n))
			})
		}()
		// Whole logins through libpam, at a fixed pace, so that a stall shows in full.
		var logins sync.WaitGroup
		var statuses map[int]int
		for pace := time.Tick(50 * time.Millisecond); statuses == nil; {
			select {
			case statuses = <-over:
			case <-pace:
				t.used++
				name, token := withToken(t.used)
				logins.Go(func() {
					result, took := t.host.Login(stack, name, token)
					assert.Zero(t.b, result)
					tokens.add(took)
				})
			}
		}
		logins.Wait()
		require.Equal(t.b, stormSize, statuses[http.StatusOK]+statuses[http.StatusServiceUnavailable], statuses)
		admitted += statuses[http.StatusOK]
	}
	t.add(fmt.Sprintf("%d token logins among %d password logins at once (%d got in)", len(tokens.all), stormSize, admitted/storms),
		fmt.Sprintf("p50 %s, p99 %s", ms(tokens.quantile(0.5)), ms(tokens.quantile(0.99))), "without them %s", ms(calm))
	peak := memoryMiB(t.b, broker.Process, "VmHWM", "VmHWM")
	time.Sleep(idleAfter)
	t.add("Idle broker with its workers, after that", fmt.Sprint(memoryMiB(t.b, broker.Process, "VmRSS", "RssAnon"), " MiB"),
		"after the start %d MiB; the sum in ps %d MiB, at the peak %d MiB", fresh, memoryMiB(t.b, broker.Process, "VmRSS", "VmRSS"), peak)
}

// idleAfter leaves time for two of the garbage collections that Go runs every two
// minutes, as pooled buffers outlive the first.
const idleAfter = 5 * time.Minute
