package bench_test

import (
	"fmt"
	"strings"
	"syscall"
	"time"

	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

const (
	existingPeople = 18_000
	newPeople      = 20_000
)

// measureBulk runs lists through the command line, on a site of its own whose broker sends their mail meanwhile.
func (t *table) measureBulk() {
	s := newSite(t.b, 30_000)
	defer s.Process.Stop(syscall.SIGTERM)
	broker := forgetful(s.Demo)
	defer broker.Process.Stop(syscall.SIGTERM)
	stack := resident(broker).Stack("irods")
	usual := t.inTurn(otherPeople, stack, withPassword)

	var existing, strangers []string
	for n := 1; len(existing) < existingPeople; n++ {
		if canLogIn(n) {
			existing = append(existing, nameOf(n))
		}
	}
	for n := range newPeople {
		strangers = append(strangers, fmt.Sprintf("guest%d@course.example", n))
	}
	invite := func(names []string, flags ...string) time.Duration {
		args := append([]string{"import", "csv", testkit.Write(t.b, strings.Join(names, "\n")), "--zone", rig.Zone}, flags...)
		return timed(func(int) { s.CLI(args...) })(0)
	}
	// Those who log in meanwhile are on the list.
	report := func(measure string, load func() time.Duration) {
		var took time.Duration
		others := t.bystanders(500*time.Millisecond, stack, withPassword, func() { took = load() })
		t.add(measure, seconds(took), "")
		t.add("  password logins meanwhile", others.String(), "without it: median %s", ms(usual.waits.quantile(0.5)))
	}

	report("A dry run of 18,000 existing people", func() time.Duration { return invite(existing, "--group", "course", "--dry-run") })
	t.add("A list of 20,000 new people", seconds(invite(strangers)), "")
	s.SQL(`DELETE FROM river_job WHERE state <> 'running'`) // their mail is no part of what follows

	suspend := timed(func(i int) { s.CLI("user", "suspend", existing[usable+i*97%(existingPeople-usable)]) })
	alone := suspend(0)
	var suspensions durations
	report("A list that gives 18,000 existing people a group", func() time.Duration {
		over := make(chan time.Duration, 1)
		go func() {
			defer close(over)
			over <- invite(existing, "--group", "course")
		}()
		for i := 1; ; i++ {
			select {
			case took := <-over:
				return took
			case <-time.After(500 * time.Millisecond):
				suspensions.add(suspend(i))
			}
		}
	})
	t.add(fmt.Sprintf("  %d suspensions meanwhile, of people on it", len(suspensions.all)),
		fmt.Sprintf("median %s, longest %s", ms(suspensions.quantile(0.5)), ms(suspensions.quantile(1))), "without it %s", ms(alone))
}
