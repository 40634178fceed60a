package bench_test

import (
	"fmt"
	"net/http"

	"github.com/stretchr/testify/assert"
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
