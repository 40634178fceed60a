package bench_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/internal/testkit"
)

func (t *table) measureScale() {
	dir := *keep
	if dir == "" {
		dir = t.b.TempDir()
	}
	large := siteIn(t.b, dir, 1_000_000)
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
		"/admin?group=research-7", "/admin?project=project-7", "/admin?sponsor="+nameOf(7), "/admin?sponsor_left=true",
		"/admin?unused=180d",
		"/admin/access", "/admin/access?group=research-7",
		"/admin?sort=ends", "/admin?sort=-ends", "/admin?sort=-last-login", "/admin?ending=30d&sort=ends",
		"/admin/history", "/admin/history?user="+nameOf(1), "/admin/history?reason=wrong_password")
	pages(", as a zone's administrator", large.zoneAdmin, small.zoneAdmin,
		"/admin", "/admin?q=nobody", "/admin?sort=ends", "/admin?sort=-last-login", "/admin/history")
	pages(", as its manager", large.manager("project-7"), small.manager("project-7"), "/projects/project-7", "/projects/project-7/access")
	t.measureReports(large)
}

// measureReports runs the auditor's command. Each run includes the program's start.
func (t *table) measureReports(s site) {
	lastYear := time.Now().AddDate(0, -18, 0).Format(time.DateOnly)
	for _, args := range [][]string{{"--group", "research-7"}, {"--group", "course-7", "--on", lastYear}, {"--on", lastYear}} {
		var rows lineCounter
		report := s.Command(append([]string{"access", "--csv"}, args...)...)
		report.Stdout = &rows
		began := time.Now()
		require.NoError(t.b, report.Start())
		peak := watchPeakMiB(report.Process.Pid)
		require.NoError(t.b, report.Wait())
		require.Greater(t.b, rows, lineCounter(100))
		t.add("  access --csv "+strings.Join(args, " "), ms(time.Since(began)), "%d rows, at most %d MiB", rows-1, <-peak)
	}
}

type lineCounter int

func (c *lineCounter) Write(text []byte) (int, error) {
	*c += lineCounter(bytes.Count(text, []byte("\n")))
	return len(text), nil
}

// watchPeakMiB gives a process's highest resident set once it has ended. Its rusage would include that of the parent.
func watchPeakMiB(pid int) <-chan int {
	peak := make(chan int, 1)
	go func() {
		highest := regexp.MustCompile(`VmHWM:\s+(\d+)`)
		for kib := 0; ; time.Sleep(10 * time.Millisecond) {
			status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid)) // it may have ended
			found := highest.FindSubmatch(status)
			if found == nil {
				peak <- kib >> 10
				return
			}
			kib, _ = strconv.Atoi(string(found[1])) // digits
		}
	}()
	return peak
}
