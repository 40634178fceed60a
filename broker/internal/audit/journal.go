package audit

import (
	"context"
	"sync"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/database"
)

// Journal records the events of concurrent logins in shared commits. Each
// caller still waits for its own: no login is answered before it is on disk.
type Journal struct {
	DB database.Querier

	writing sync.Mutex
	mu      sync.Mutex
	open    *batch
}

type batch struct {
	events []Event
	done   chan struct{}
	err    error
}

// Record stores one event. The first caller to join a batch writes it, once
// the batch before is through.
func (j *Journal) Record(ctx context.Context, e Event) error {
	j.mu.Lock()
	first := j.open == nil
	if first {
		j.open = &batch{done: make(chan struct{})}
	}
	b := j.open
	b.events = append(b.events, e)
	j.mu.Unlock()

	if first {
		j.write(ctx, b)
	}
	<-b.done
	return b.err
}

func (j *Journal) write(ctx context.Context, b *batch) {
	defer close(b.done)
	j.writing.Lock()
	defer j.writing.Unlock()
	j.mu.Lock()
	j.open = nil
	j.mu.Unlock()

	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
	defer cancel()
	b.err = Record(ctx, j.DB, b.events...)
}
