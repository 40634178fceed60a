package throttle

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/proof/shed"
)

// Requests limits the forms that come under one key, such as an IP address.
//
// Each is counted before it runs, so a burst cannot exceed the limit. One that turns
// out well may be taken off the count again. A request that finds the count full therefore
// waits for those that are still under way here, and a crowd behind one address gets through.
type Requests struct {
	DB        database.Querier
	PerMinute int
	Now       func() time.Time
	Shed      func(shed.Cause)

	mu   sync.Mutex
	keys map[string]*traffic
}

// traffic is the requests under one key that this broker has in hand.
type traffic struct {
	users    int           // guarded by Requests.mu
	counting sync.Mutex    // held by the one request that is next
	underWay atomic.Int64  // counted, and not yet ended
	ended    chan struct{} // wakes the one that is next
}

// Do runs handle unless the limit is reached. If handle says that the request was free, it does not stay counted.
func (r *Requests) Do(ctx context.Context, key string, handle func() (free bool)) (allowed bool, err error) {
	t := r.join(key)
	defer r.part(key)
	allowed, err = r.count(ctx, key, t)
	if err != nil {
		return false, err
	}
	if !allowed {
		r.Shed(shed.Forms)
		return false, nil
	}
	defer t.end()
	countedAt := r.Now()
	if handle() {
		r.uncount(ctx, key, countedAt)
	}
	return true, nil
}

func (r *Requests) count(ctx context.Context, key string, t *traffic) (allowed bool, err error) {
	t.counting.Lock()
	defer t.counting.Unlock()
	for {
		mayGetRoom := t.underWay.Load() > 0
		allowed, err := Allow(ctx, r.DB, key, r.PerMinute, time.Minute, r.Now())
		if err != nil {
			return false, err
		}
		if allowed {
			t.underWay.Add(1)
			return true, nil
		}
		if !mayGetRoom {
			return false, nil
		}
		select {
		case <-t.ended:
		case <-ctx.Done():
			return false, ctx.Err()
		}
	}
}

// uncount leaves a later minute alone. If it fails, the request stays counted, which is the safe side.
func (r *Requests) uncount(ctx context.Context, key string, countedAt time.Time) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
	defer cancel()
	_ = database.Exec(ctx, r.DB, `UPDATE quotas SET used = used - 1 WHERE key = $1 AND used > 0 AND resets_at <= $2`,
		key, countedAt.Add(time.Minute))
}

func (t *traffic) end() {
	t.underWay.Add(-1)
	select {
	case t.ended <- struct{}{}:
	default:
	}
}

func (r *Requests) join(key string) *traffic {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.keys == nil {
		r.keys = map[string]*traffic{}
	}
	if r.keys[key] == nil {
		r.keys[key] = &traffic{ended: make(chan struct{}, 1)}
	}
	r.keys[key].users++
	return r.keys[key]
}

func (r *Requests) part(key string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.keys[key].users--
	if r.keys[key].users == 0 {
		delete(r.keys, key)
	}
}
