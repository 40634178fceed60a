package password

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

// overloadSpan is about the time that a full queue takes to drain.
const overloadSpan = 10 * time.Second

// overload lets logins that need no hash come first while the queue overflows.
//
// The hashes' lanes fill Go's run queues, and a token login waits behind them
// at each of its steps. With threads of their own the kernel decides instead,
// and it favours whoever has just woken. That costs a fifth of the hash rate,
// so it is not the rule.
type overload struct {
	on    atomic.Bool
	alone sync.Mutex // held by the one hash that runs meanwhile
}

func (o *overload) note(lanes int) {
	if !o.on.CompareAndSwap(false, true) {
		return
	}
	runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + lanes)
	time.AfterFunc(overloadSpan, func() {
		runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) - lanes)
		o.on.Store(false)
	})
}
