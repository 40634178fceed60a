package bench_test

import (
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/e2e/rig"
)

// outcomes are those of logins that had a right password or token.
type outcomes struct {
	waits   durations
	refused atomic.Int64
}

func (o *outcomes) add(gotIn bool, took time.Duration) {
	o.waits.add(took)
	if !gotIn {
		o.refused.Add(1)
	}
}

func (o *outcomes) String() string {
	return fmt.Sprintf("%d of %d refused; median %s, longest %s",
		o.refused.Load(), len(o.waits.all), ms(o.waits.quantile(0.5)), ms(o.waits.quantile(1)))
}

// attempt is a whole PAM login that may be refused.
func (t *table) attempt(o *outcomes, stack rig.Stack, with func(n int) (name, answer string), n int) {
	name, answer := with(n)
	result, took := t.host.Login(stack, name, answer)
	o.add(result == 0, took)
}

// inTurn has people log in one after the other.
func (t *table) inTurn(people int, stack rig.Stack, with func(n int) (name, answer string)) *outcomes {
	o := &outcomes{}
	for range people {
		t.used++
		t.attempt(o, stack, with, t.used)
	}
	return o
}

// bystanders start logins at a fixed pace while a load lasts, so that a stall shows in full.
func (t *table) bystanders(every time.Duration, stack rig.Stack, with func(n int) (name, answer string), load func()) *outcomes {
	over := make(chan struct{})
	go func() {
		defer close(over)
		load()
	}()
	o := &outcomes{}
	var logins sync.WaitGroup
	defer logins.Wait()
	for pace := time.Tick(every); ; {
		t.used++
		n := t.used
		logins.Go(func() { t.attempt(o, stack, with, n) })
		select {
		case <-over:
			return o
		case <-pace:
		}
	}
}

// hashes is how many a broker has computed.
func hashes(broker *rig.Demo) int {
	count, err := strconv.Atoi(broker.API(rig.Zone).Get("/metrics").Want(200).Find(`(?m)^rodsgate_password_hashes_total (\d+)$`))
	require.NoError(broker.T, err)
	return count
}
