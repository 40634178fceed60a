package bench_test

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"syscall"

	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/internal/testkit"
)

func (t *table) measureScale() {
	large := newSite(t.b, 1_000_000)
	defer large.Process.Stop(syscall.SIGTERM)
	small := newSite(t.b, 10_000)
	compare := func(measure string, rounds int, onLarge, onSmall func(int)) {
		m := medians(rounds, timed(onLarge), timed(onSmall))
		t.add(measure, ms(m[0]), "at 10,000 %s (%.2f times)", ms(m[1]), float64(m[0])/float64(m[1]))
	}
	check := func(s site, accounts int) func(int) {
		conn := targetOf(s.Demo).dial()
		order := slices.DeleteFunc(rand.New(rand.NewPCG(1, 2)).Perm(accounts), func(n int) bool { return n == 0 || !canLogIn(n) })
		return func(n int) { require.Equal(t.b, http.StatusOK, conn.check(withToken(order[n]))) }
	}
	compare("A million accounts: token check", 2000, check(large, 1_000_000), check(small, 10_000))

	pages := func(who string, onLarge, onSmall *testkit.Client, paths ...string) {
		for _, path := range paths {
			get := func(browser *testkit.Client) func(int) { return func(int) { browser.Get(path).Want(200) } }
			compare(fmt.Sprint("  ", path, who), 7, get(onLarge), get(onSmall))
		}
	}
	pages("", large.siteAdmin, small.siteAdmin,
		"/admin", "/admin?after=e", "/admin?q=nobody", "/admin?q=person+4711", "/admin?zone=otherZone",
		"/admin?state=active", "/admin?state=invited", "/admin?state=suspended", "/admin?state=expired", "/admin?state=awaiting-approval",
		"/admin?since=7d", "/admin?never_logged_in=true", "/admin?link_expired=true", "/admin?mail_refused=true",
		"/admin?admins=true", "/admin?services=true",
		"/admin?sort=ends", "/admin?sort=-ends", "/admin?sort=-last-login", "/admin?ending=30d&sort=ends",
		"/admin/history", "/admin/history?user="+nameOf(1), "/admin/history?reason=wrong_password")
	pages(", as a zone's administrator", large.zoneAdmin, small.zoneAdmin,
		"/admin", "/admin?q=nobody", "/admin?sort=ends", "/admin?sort=-last-login", "/admin/history")
}
