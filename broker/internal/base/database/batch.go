package database

import (
	"context"
	"errors"
	"runtime"
	"sync"
	"time"
)

const batchTimeout = 5 * time.Second

// Batcher has concurrent callers share one statement, which costs little more
// than one of their own would. It is no cache: each caller's statement starts
// after the call, and so sees all that was committed before.
type Batcher[K comparable, V any] struct {
	// Run serves a batch. A key that it leaves out gets the zero value.
	Run func(ctx context.Context, keys []K) (map[K]V, error)

	running sync.Mutex
	mu      sync.Mutex
	open    *batch[K, V]
}

type batch[K comparable, V any] struct {
	keys   []K
	done   chan struct{}
	values map[K]V
	err    error
}

// Do returns a key's value, which callers with the same key share. The first
// to join a batch runs it, once the batch before is through.
func (b *Batcher[K, V]) Do(ctx context.Context, key K) (V, error) {
	b.mu.Lock()
	first := b.open == nil
	if first {
		b.open = &batch[K, V]{done: make(chan struct{})}
	}
	joined := b.open
	joined.keys = append(joined.keys, key)
	b.mu.Unlock()

	if first {
		b.run(ctx, joined)
	}
	<-joined.done
	return joined.values[key], joined.err
}

func (b *Batcher[K, V]) run(ctx context.Context, joined *batch[K, V]) {
	defer close(joined.done)
	b.running.Lock()
	defer b.running.Unlock()
	runtime.Gosched() // lets callers who are ready to run join; with none it returns at once
	b.mu.Lock()
	b.open = nil
	b.mu.Unlock()

	// The others do not depend on the first caller staying.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), batchTimeout)
	defer cancel()
	joined.err = errors.New("the batch broke off") // stands if Run panics
	joined.values, joined.err = b.Run(ctx, joined.keys)
}

// AnyOf is SQL for "one of the array $1". The subquery hides the array's length
// from the planner, which would otherwise plan every batch anew.
func AnyOf(elementType string) string {
	return "ANY ((SELECT $1::" + elementType + "[])::" + elementType + "[])"
}
