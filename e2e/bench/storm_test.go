package bench_test

import (
	"fmt"
	"net/http"
	"syscall"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

const stormSize = 1000

// idleAfter leaves time for two of the garbage collections that Go runs every two
// minutes, as pooled buffers outlive the first.
const idleAfter = 5 * time.Minute

// storm has more people give their right password at once than a broker can serve.
func (t *table) storm(broker *rig.Demo) (gotIn, refused *durations) {
	gotIn, refused = &durations{}, &durations{}
	target := targetOf(broker)
	testkit.Together(stormSize, func(n int) bool {
		began := time.Now()
		conn := target.dial()
		defer conn.close()
		status := conn.check(withPassword(usable - n))
		if status == http.StatusOK {
			gotIn.add(time.Since(began))
			return true
		}
		refused.add(time.Since(began))
		return assert.Equal(t.b, http.StatusServiceUnavailable, status)
	})
	return gotIn, refused
}

func (t *table) measureStorm() {
	broker := t.broker()
	defer broker.Process.Stop(syscall.SIGTERM)
	stack := resident(broker).Stack("irods")
	usual := t.inTurn(samples, stack, withToken)

	var gotIn, refused *durations
	tokens := t.bystanders(50*time.Millisecond, stack, withToken, func() { gotIn, refused = t.storm(broker) })
	t.add("1,000 people give right passwords at once", fmt.Sprintf("%d refused with a 503, after a median of %s",
		len(refused.all), seconds(refused.quantile(0.5))), "%d got in, the last after %s", len(gotIn.all), seconds(gotIn.quantile(1)))
	t.add("  token logins meanwhile", tokens.String()+", p99 "+ms(tokens.waits.quantile(0.99)),
		"without them: median %s", ms(usual.waits.quantile(0.5)))
}

func (t *table) measureMemory() {
	broker := t.broker()
	defer broker.Process.Stop(syscall.SIGTERM)
	fresh := memoryMiB(t.b, broker.Process, "VmRSS", "RssAnon")
	t.storm(broker)
	peak := memoryMiB(t.b, broker.Process, "VmHWM", "VmHWM")
	time.Sleep(idleAfter)
	t.add("Idle broker with its workers, after a storm", fmt.Sprint(memoryMiB(t.b, broker.Process, "VmRSS", "RssAnon"), " MiB"),
		"after the start %d MiB; the sum in ps %d MiB, at the peak %d MiB", fresh, memoryMiB(t.b, broker.Process, "VmRSS", "VmRSS"), peak)
}
