package job

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/pamhelper/internal/settings"
)

const (
	// afterOutage is the pause before the broker is asked again. It is short,
	// since revocations may have gathered meanwhile.
	afterOutage = time.Second
	// withoutOrders is how often a broker that is too old to give orders is asked for its members.
	withoutOrders = 20 * time.Second
	// The pause before a failure in iRODS is retried doubles from minRetry to maxRetry.
	minRetry, maxRetry = time.Second, time.Minute
)

// follower is the state of Follow's loop.
type follower struct {
	*Job
	fresh     *attempts
	announced bool            // the broker has had a report with Started
	backoff   time.Duration   // after orders that could not be done
	known     map[string]bool // for createAdmitted
}

// Follow does the work as it comes, until ctx ends. It survives outages of the broker
// and of iRODS, and picks up changes to the settings and the secret.
func (j *Job) Follow(ctx context.Context) error {
	s := j.current()
	lock, err := j.lock(ctx, string(s.CursorFile), follows)
	if err != nil {
		if ctx.Err() != nil {
			return nil
		}
		return fmt.Errorf("cursor_file: %w", err)
	}
	defer func() { _ = lock.Close() }()
	if err := j.openFiles(string(s.CursorFile)); err != nil {
		return err
	}
	j.say("following the broker for %s", s.Zone)

	f := follower{Job: j, fresh: j.newAttempts(), known: map[string]bool{}}
	var retrying sync.WaitGroup
	retrying.Go(func() { j.keepRetrying(ctx) })
	retrying.Go(func() { j.keepSurveying(ctx) })
	for ctx.Err() == nil {
		err := f.step(ctx)
		if ctx.Err() == nil && j.complain("cannot get work", err) {
			j.say("the broker answers again")
		}
		if err != nil {
			pause(ctx, afterOutage)
		}
	}
	retrying.Wait()
	return f.fresh.finish()
}

// step waits for work, and does it. It returns an error only if the broker failed.
func (f *follower) step(ctx context.Context) error {
	f.reload()
	if !f.announced { // on failure, go on: fetching revocations may still work
		f.announced = f.report(ctx, api.Report{Started: true}) == nil
	}
	asked := time.Now()
	work, err := f.work(ctx, api.MaxWait)
	if predatesWork(err) {
		return f.stepWithoutOrders(ctx)
	}
	if err != nil {
		return err
	}
	f.reload()
	f.complain("cannot keep its place", f.fresh.revoke(ctx, work.Revocations))
	if len(work.Orders) > 0 {
		return f.fresh.revokeDuring(ctx, func() error { return f.fulfilOrRest(ctx, work.Orders) })
	}
	f.setUnusable(nil)              // with no order left, nothing would try iadmin again
	if len(work.Revocations) == 0 { // a broker that is stopping does not wait
		pause(ctx, glance-time.Since(asked))
	}
	return nil
}

// fulfilOrRest carries out orders. After a failure it pauses, because the broker would
// return the same orders at once.
func (f *follower) fulfilOrRest(ctx context.Context, orders []api.Order) error {
	_, err := f.fulfil(ctx, orders) // fulfil logs and reports the failures of single orders
	if ctx.Err() == nil {
		f.complain("cannot carry out orders", err)
	}
	if err == nil {
		f.backoff = 0
		f.reportLifetimes(ctx)
		return nil
	}
	f.backoff = min(max(2*f.backoff, minRetry), maxRetry)
	f.rest(ctx, f.backoff)
	return nil
}

func (f *follower) stepWithoutOrders(ctx context.Context) error {
	s := f.current()
	page, err := s.broker.Revocations(ctx, s.Zone, f.feed.place())
	if err != nil {
		return err
	}
	f.complain("cannot keep its place", f.fresh.revoke(ctx, page))
	f.complain("the broker hands out no orders", errors.New("upgrade it for create_invited and managed_groups"))
	return f.fresh.revokeDuring(ctx, func() error {
		if err := f.createAdmitted(ctx, f.known); ctx.Err() == nil {
			f.complain("cannot create users", err)
		}
		f.rest(ctx, withoutOrders)
		return nil
	})
}

// rest pauses, but keeps reloading the settings: revokeDuring needs the current secret.
func (f *follower) rest(ctx context.Context, span time.Duration) {
	for end := time.Now().Add(span); time.Now().Before(end) && pause(ctx, time.Second); {
		f.reload()
	}
}

// reload reads the settings again. It keeps the old ones if the files are invalid, as during an edit.
func (f *follower) reload() {
	f.complain("keeps its earlier settings", f.takeNewSettings())
}

func (f *follower) takeNewSettings() error {
	was := f.current()
	s, err := settings.Load(f.configFile)
	if err != nil {
		return err
	}
	if s.Zone != was.Zone || s.CursorFile != was.CursorFile {
		return errors.New("a new zone or cursor_file takes a restart")
	}
	if err := f.adopt(s); err != nil {
		return err
	}
	// Orders that the old settings left unfinished may be possible now.
	sameUsers := s.CreateInvited == was.CreateInvited && s.CreateUsers == was.CreateUsers
	if !sameUsers || !slices.Equal(s.ManagedGroups, was.ManagedGroups) {
		f.announced = false
	}
	return nil
}

// keepRetrying retries unfinished endings, and reports their problems to the broker.
func (j *Job) keepRetrying(ctx context.Context) {
	var due time.Time
	for wait := minRetry; ; {
		if time.Now().After(due) {
			left := j.feed.takeLeftOver()
			retries := j.newAttempts()
			retries.start(ctx, left)
			j.complain("cannot keep its place", retries.finish())
			wait = min(2*wait, maxRetry)
			if len(left) == 0 {
				wait = minRetry
			}
			due = time.Now().Add(wait)
		}
		// Both are tried again in a moment; the requests for work log the outage.
		_ = j.reportChange(ctx)
		_ = j.sendNotes(ctx)
		if !pause(ctx, time.Second) {
			return
		}
	}
}
