package password

import (
	"errors"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
)

// ErrBusy means that too many hashes are waiting. It is an outage.
var ErrBusy = errors.New("too many password checks are waiting")

// Hasher bounds the memory and the waiting that hashes cause.
type Hasher struct {
	cost     cost
	admitted chan struct{}
	running  chan struct{}
	verified *memory
	workers  *pool
	count    atomic.Int64
}

// NewHasher returns a Hasher that works at the configured cost.
func NewHasher(c config.Password, log *slog.Logger, now func() time.Time) *Hasher {
	// By default there are up to three hashes at once. Two idle workers keep the broker below 200 MiB.
	kept := max(2, c.ConcurrentHashes-1)
	return &Hasher{
		cost:     cost{uint32(c.MemoryMiB) << 10, uint32(c.Passes), uint8(c.Lanes)},
		workers:  &pool{log: log, idle: make(chan *worker, kept)},
		admitted: make(chan struct{}, c.ConcurrentHashes+c.Queue),
		running:  make(chan struct{}, c.ConcurrentHashes),
		verified: newMemory(c.Remember.Std(), now),
	}
}

// Prepare starts a worker and has it fill its memory, so that the first login is as quick as any.
func (h *Hasher) Prepare() { newHash(h.workers, h.cost, "") }

// Close ends the workers.
func (h *Hasher) Close() { h.workers.close() }

// Turn is a place in the queue. Whoever holds one will be served, so a guess
// can be counted before it is judged.
type Turn struct{ h *Hasher }

// Enter takes a place, or fails at once with ErrBusy. Call Leave afterwards.
func (h *Hasher) Enter() (Turn, error) {
	select {
	case h.admitted <- struct{}{}:
		return Turn{h}, nil
	default:
		return Turn{}, ErrBusy
	}
}

// Leave gives the place back. The zero Turn has none.
func (t Turn) Leave() {
	if t.h != nil {
		<-t.h.admitted
	}
}

func (t Turn) run(work func()) {
	t.h.running <- struct{}{}
	defer func() { <-t.h.running }()
	work()
}

// Count is the number of hashes computed so far.
func (h *Hasher) Count() int64 { return h.count.Load() }

// Hash returns the PHC string to store. It costs what Verify costs, so it also
// serves to keep a refusal from being quicker than a wrong password.
func (t Turn) Hash(password string) (stored string) {
	t.h.count.Add(1)
	t.run(func() { stored = newHash(t.h.workers, t.h.cost, password).String() })
	return stored
}

// Remembers tells whether password was found to be the one behind stored a moment ago.
func (h *Hasher) Remembers(stored, password string) bool { return h.verified.has(stored, password) }

// Verify tells whether password is the one behind stored.
func (t Turn) Verify(stored, password string) (right bool, err error) {
	if t.h.Remembers(stored, password) {
		return true, nil
	}
	t.run(func() {
		// A twin that was ahead in the queue may have done the work.
		if right = t.h.Remembers(stored, password); right {
			return
		}
		t.h.count.Add(1)
		if right, err = matches(t.h.workers, stored, password); right {
			t.h.verified.add(stored, password)
		}
	})
	return right, err
}

// Upgrade returns a better hash for a verified password, or "" if there is none.
func (t Turn) Upgrade(stored, password string) string {
	if !outdated(stored, password, t.h.cost) {
		return ""
	}
	return t.Hash(password)
}
