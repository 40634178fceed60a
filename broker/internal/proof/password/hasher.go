package password

import (
	"context"
	"errors"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/proof/shed"
)

// Hasher bounds the memory and the waiting that hashes cause, and shares them out fairly.
type Hasher struct {
	// Shed is told of each password check that is turned away or dropped.
	Shed func(shed.Cause)

	cost        cost
	refusalTime time.Duration
	queue       *queue
	pace        pace
	verified    *memory
	answers     *answers
	workers     *pool
	count       atomic.Int64
}

// NewHasher returns a Hasher that works at the configured cost.
func NewHasher(c config.Password, log *slog.Logger, now func() time.Time) *Hasher {
	// By default there are up to three hashes at once. Two idle workers keep the broker below 200 MiB.
	kept := max(2, c.ConcurrentHashes-1)
	return &Hasher{
		Shed:        func(shed.Cause) {},
		cost:        cost{uint32(c.MemoryMiB) << 10, uint32(c.Passes), uint8(c.Lanes)},
		refusalTime: c.RefusalTime.Std(),
		workers:     &pool{log: log, idle: make(chan *worker, kept)},
		queue: &queue{
			slots:     make(chan struct{}, c.ConcurrentHashes),
			maxPlaces: c.ConcurrentHashes + c.Queue,
			maxWait:   c.MaxWait.Std(),
			lines:     map[string]*line{},
		},
		verified: newMemory(c.Remember.Std(), now),
		answers:  newAnswers(now),
	}
}

// Prepare starts a worker and has it fill its memory, so that the first login is as
// quick as any. Then it measures a hash.
func (h *Hasher) Prepare() {
	newHash(h.workers, h.cost, "")
	began := time.Now()
	newHash(h.workers, h.cost, "")
	h.pace.note(time.Since(began), 1)
}

// Close ends the workers.
func (h *Hasher) Close() { h.workers.close() }

// Count is the number of hashes computed so far.
func (h *Hasher) Count() int64 { return h.count.Load() }

// Waiting is the number of password checks that have a place in the queue.
func (h *Hasher) Waiting() int {
	h.queue.mu.Lock()
	defer h.queue.mu.Unlock()
	return h.queue.places
}

// Pace is the time that the queue reckons with for each hash.
func (h *Hasher) Pace() time.Duration { return h.pace.usual() }

// compute counts one hash, and measures it if it is of the configured cost. It runs in a slot.
func (h *Hasher) compute(ofUsualCost bool, hash func()) {
	h.count.Add(1)
	began, together := time.Now(), len(h.queue.slots)
	hash()
	if ofUsualCost {
		h.pace.note(time.Since(began), min(together, len(h.queue.slots)))
	}
}

// turnAway reports why a check ends without its hash.
func (h *Hasher) turnAway(err error) error {
	if b, isBusy := errors.AsType[busy](err); isBusy {
		h.Shed(b.cause)
	} else if errors.Is(err, context.Canceled) {
		h.Shed(shed.CallerGone)
	}
	return err
}
