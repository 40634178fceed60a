package password

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/proof/shed"
)

// ErrBusy means that a hash would have to wait too long. It is an outage.
var ErrBusy = errors.New("too many password checks are waiting")

// busy is ErrBusy with the limit that was met.
type busy struct{ cause shed.Cause }

func (b busy) Error() string { return ErrBusy.Error() }
func (b busy) Unwrap() error { return ErrBusy }

// queue has user names take turns at hashing. Each name has a line, and only the
// head of a line waits for a slot. So however long one line grows, it puts one
// hash at most before that of another name.
type queue struct {
	slots     chan struct{} // one for each hash that runs; Go serves those who wait in order
	maxPlaces int
	maxWait   time.Duration

	mu     sync.Mutex
	lines  map[string]*line
	places int
}

type line struct {
	name   string
	head   chan struct{} // held from the wait for a slot until the hash is done
	places []*place      // the oldest first
}

// place is a login's claim to have a hash computed.
type place struct {
	line *line
	// patience ends when the login is no longer to wait. A hash that has begun goes on.
	patience context.Context
	giveUp   context.CancelCauseFunc
}

// enter takes a place in a name's line, unless the wait would be too long at this pace.
func (q *queue) enter(patience context.Context, name string, pace time.Duration) (*place, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	own := q.lines[name]
	if own == nil {
		own = &line{name: name, head: make(chan struct{}, 1)}
	}
	if time.Duration(q.hashesBefore(own))*pace > q.maxWait {
		return nil, own.blame(shed.MaxWait)
	}
	if q.places >= q.maxPlaces && !q.makeRoom(own) {
		return nil, own.blame(shed.Queue)
	}
	p := &place{line: own}
	p.patience, p.giveUp = context.WithCancelCause(patience)
	own.places = append(own.places, p)
	q.lines[name] = own
	q.places++
	return p, nil
}

// hashesBefore counts the hashes that would go before a new place at the end of a line.
func (q *queue) hashesBefore(own *line) int {
	rounds := len(own.places) + 1
	hashes := 0
	for _, l := range q.lines {
		hashes += min(len(l.places), rounds)
	}
	return hashes
}

// floodFrom is the length at which a line is its own name's doing, and no sign of too small a broker.
const floodFrom = 8

func (l *line) blame(limit shed.Cause) error {
	if len(l.places) >= floodFrom {
		return busy{shed.OneName}
	}
	return busy{limit}
}

// makeRoom turns away the last of the longest line, if that then stays as long as the newcomer's.
func (q *queue) makeRoom(own *line) bool {
	longest := own
	for _, l := range q.lines {
		if len(l.places) > len(longest.places) {
			longest = l
		}
	}
	if len(longest.places) < len(own.places)+2 {
		return false
	}
	last := longest.places[len(longest.places)-1]
	last.giveUp(longest.blame(shed.Queue))
	q.remove(last)
	return true
}

// leave gives a place back.
func (q *queue) leave(p *place) {
	p.giveUp(nil)
	q.mu.Lock()
	defer q.mu.Unlock()
	q.remove(p)
}

func (q *queue) remove(p *place) {
	l := p.line
	at := slices.Index(l.places, p)
	if at < 0 { // makeRoom has removed it
		return
	}
	l.places = slices.Delete(l.places, at, at+1)
	q.places--
	if len(l.places) == 0 {
		delete(q.lines, l.name)
	}
}

// run waits for a place's turn, and then does the work.
func (q *queue) run(p *place, work func()) error {
	if err := acquire(p.patience, p.line.head); err != nil {
		return q.explain(p, err)
	}
	defer func() { <-p.line.head }()
	if err := acquire(p.patience, q.slots); err != nil {
		return q.explain(p, err)
	}
	defer func() { <-q.slots }()
	work()
	return nil
}

// explain blames a wait that ran out on the name, if its own line is the long one.
func (q *queue) explain(p *place, err error) error {
	if !errors.Is(err, busy{shed.MaxWait}) {
		return err
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	return p.line.blame(shed.MaxWait)
}

// acquire puts a value into a channel, unless ctx ends first or has ended.
func acquire(ctx context.Context, semaphore chan struct{}) error {
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	select {
	case semaphore <- struct{}{}:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
