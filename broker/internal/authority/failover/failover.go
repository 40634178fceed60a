// Package failover tries a password on the servers of one authority in turn.
// It waits as long as the time limit allows before it asks the next, because
// each server that sees a wrong password may count it towards a lock-out.
package failover

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"
)

const (
	// slowRefusal covers a server that holds its refusals back for three seconds.
	slowRefusal = 3500 * time.Millisecond
	// quickAcceptance is the time set aside for each server that has not been asked yet.
	quickAcceptance = time.Second
	// standInFor is how long a server that answered in another's place is asked first.
	standInFor = 5 * time.Minute
)

// Servers are the addresses of one authority, in the order of its settings.
type Servers struct {
	addresses []string
	limit     time.Duration
	standIn   atomic.Pointer[standIn]
}

type standIn struct {
	address string
	until   time.Time
}

// New returns servers that have this long for one answer, all together.
func New(addresses []string, limit time.Duration) *Servers {
	return &Servers{addresses: addresses, limit: limit}
}

// Try asks one server, and returns when ctx ends. It must give up if it has not
// sent the password within share; once it has, it may wait on for the answer.
type Try[T any] func(ctx context.Context, address string, share time.Duration) (T, error)

// Ask returns the first answer. It turns to the next server when one fails or
// has been silent for too long, and keeps listening to the silent one. Without
// any answer the error wraps that of every server that was asked.
func Ask[T any](ctx context.Context, s *Servers, try Try[T]) (none T, _ error) {
	type result struct {
		address string
		answer  T
		err     error
	}
	ctx, cancel := context.WithTimeout(ctx, s.limit)
	defer cancel()
	deadline, _ := ctx.Deadline()
	order := s.order()
	results := make(chan result, len(order))
	var outages []error
	var silence <-chan time.Time
	for asked, due := 0, true; ; {
		if due && asked < len(order) && ctx.Err() == nil {
			address, left := order[asked], time.Until(deadline)
			share := left / time.Duration(len(order)-asked)
			go func() {
				answer, err := try(ctx, address, share)
				results <- result{address, answer, err}
			}()
			asked++
			silence = time.After(max(share, min(slowRefusal, left-time.Duration(len(order)-asked)*quickAcceptance)))
		}
		if len(outages) == asked {
			return none, errors.Join(append(outages, ctx.Err())...)
		}
		select {
		case <-silence:
			due = true
		case r := <-results:
			if r.err == nil {
				if r.address != order[0] {
					s.standIn.Store(&standIn{r.address, time.Now().Add(standInFor)})
				}
				return r.answer, nil
			}
			outages, due = append(outages, fmt.Errorf("%s: %w", r.address, r.err)), r.address == order[asked-1]
		}
	}
}

// order starts with a server that lately answered in another's place. After a silent
// server it would have too little time to refuse, and every wrong password would go to both.
func (s *Servers) order() []string {
	in := s.standIn.Load()
	if in == nil || time.Now().After(in.until) {
		return s.addresses
	}
	return append([]string{in.address}, slices.DeleteFunc(slices.Clone(s.addresses), func(a string) bool { return a == in.address })...)
}
