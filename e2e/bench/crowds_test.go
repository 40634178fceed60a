package bench_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

const (
	jobWorkers  = 80
	otherPeople = 12
	crowd       = 150
	hallArrives = 2 * time.Second
)

// measureCrowds takes the loads that come from one user.
func (t *table) measureCrowds() {
	broker := t.broker()
	defer broker.Process.Stop(syscall.SIGTERM)
	stack := resident(broker).Stack("irods")
	t.inTurn(2, stack, withPassword) // opens the helper's connection

	t.measureFlood("80 workers retry one old password", broker, stack, func(int64) string { return "last year's password" })
	t.measureFlood("80 workers guess at one name", broker, stack, func(try int64) string { return fmt.Sprint("guess ", try, "!") })

	t.used++
	owner, before := t.used, hashes(broker)
	var transfer outcomes
	others := t.bystanders(100*time.Millisecond, stack, withToken, func() {
		testkit.Together(crowd, func(int) bool {
			t.attempt(&transfer, stack, withPassword, owner)
			return true
		})
	})
	t.add("150 connections with one right password", transfer.String(), "%d hashes", hashes(broker)-before)
	t.add("  token logins meanwhile", others.String(), "")
}

// measureFlood has workers send wrong passwords for one name as fast as they are answered.
func (t *table) measureFlood(measure string, broker *rig.Demo, stack rig.Stack, wrong func(try int64) string) {
	usual := t.inTurn(otherPeople, stack, withPassword)
	t.used++
	name, before := nameOf(t.used), hashes(broker)
	var tries atomic.Int64
	var over atomic.Bool
	var workers sync.WaitGroup
	for range jobWorkers {
		conn := targetOf(broker).dial()
		workers.Go(func() {
			defer conn.close()
			for !over.Load() {
				assert.NotEqual(t.b, http.StatusOK, conn.check(name, wrong(tries.Add(1))))
			}
		})
	}
	time.Sleep(1500 * time.Millisecond)
	others := t.inTurn(otherPeople, stack, withPassword)
	over.Store(true)
	workers.Wait()
	t.add(measure+": other people", others.String(), "without them: median %s; %d tries cost %d hashes",
		ms(usual.waits.quantile(0.5)), tries.Load(), hashes(broker)-before-otherPeople)
}

// arrive has a hall of people do something, evenly spread over two seconds.
func arrive(do func(i int)) {
	testkit.Together(crowd, func(i int) bool {
		time.Sleep(hallArrives * time.Duration(i) / crowd)
		do(i)
		return true
	})
}

// measureHall takes the loads of a lecture hall, which is one IP address.
func (t *table) measureHall() {
	broker := t.broker()
	defer broker.Process.Stop(syscall.SIGTERM)
	stack := resident(broker).Stack("irods")
	report := func(measure string, attempt func(o *outcomes, i int)) {
		var hall outcomes
		others := t.bystanders(250*time.Millisecond, stack, withToken, func() { arrive(func(i int) { attempt(&hall, i) }) })
		t.add(measure, hall.String(), "")
		t.add("  token logins meanwhile", others.String(), "")
	}
	report("150 guests log in within two seconds", func(o *outcomes, i int) { t.attempt(o, stack, withPassword, usable-i) })

	guest := func(i int) string { return fmt.Sprintf("student%d@hall.example", i) }
	links := t.invite(guest)
	onSite := func(o *outcomes, send func(*testkit.Client) testkit.Reply) {
		began := time.Now()
		reply := send(broker.Browser())
		o.add(reply.Status == http.StatusOK, time.Since(began))
	}
	report("They activate their accounts from one address", func(o *outcomes, i int) {
		onSite(o, func(browser *testkit.Client) testkit.Reply { return browser.Post(links[i], "password", rig.Password) })
	})
	report("They sign in to the site from that address", func(o *outcomes, i int) {
		onSite(o, func(browser *testkit.Client) testkit.Reply { return browser.SignIn(guest(i), rig.Password) })
	})
}

// invite returns the activation links of a hall of new guests.
func (t *table) invite(guest func(i int) string) (links []string) {
	var names []string
	for i := range crowd {
		names = append(names, guest(i))
	}
	t.site.CLI("import", "csv", testkit.Write(t.b, strings.Join(names, "\n")), "--zone", rig.Zone)
	for _, name := range names {
		links = append(links, t.site.Link(name, "You are invited"))
	}
	return links
}
