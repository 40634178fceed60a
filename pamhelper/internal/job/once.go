package job

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/rodsgate/rodsgate/broker/api"
)

// Once does all that is due, and ends. It fails if the broker or iRODS did, but
// only after it has done the rest.
func (j *Job) Once(ctx context.Context) error {
	cursorFile := string(j.current().CursorFile)
	lock, err := j.lock(ctx, cursorFile, runsOnce)
	if errors.Is(err, errFollowed) {
		j.say("%v", err)
		return nil
	}
	if err != nil {
		return fmt.Errorf("cursor_file: %w", err)
	}
	defer func() { _ = lock.Close() }()
	if err := j.openFiles(cursorFile); err != nil {
		return err
	}

	leftOver := j.feed.takeLeftOver()
	fresh, retries := j.newAttempts(), j.newAttempts()
	retries.running.Go(func() { retries.start(ctx, leftOver) })
	err = j.drain(ctx, fresh)
	if predatesWork(err) {
		err = j.drainWithoutOrders(ctx, fresh)
	}
	err = errors.Join(err, fresh.finish(), retries.finish())
	if j.ledger.knowsNoOwners() {
		err = errors.Join(err, j.learnOwners(ctx))
	}
	return errors.Join(err, j.reportChange(ctx), j.sendNotes(ctx), j.feed.problem())
}

// drain asks for work until nothing new comes. Revocations go on if orders cannot.
func (j *Job) drain(ctx context.Context, fresh *attempts) error {
	stopped := j.report(ctx, api.Report{Started: true}) // once set, orders are skipped
	var failures error
	// Try each order once: a failed one becomes due again, and could keep a long run from ending.
	done := map[[2]int64]bool{}
	for {
		work, err := j.work(ctx, 0)
		if err != nil {
			return errors.Join(err, failures)
		}
		failures = errors.Join(failures, fresh.revoke(ctx, work.Revocations))
		skipped := func(o api.Order) bool { return stopped != nil || done[[2]int64{o.ID, o.Revision}] }
		orders := slices.DeleteFunc(work.Orders, skipped)
		if len(orders) == 0 {
			if len(work.Revocations) == 0 {
				return errors.Join(stopped, failures)
			}
			continue
		}
		for _, o := range orders {
			done[[2]int64{o.ID, o.Revision}] = true
		}
		stopped = fresh.revokeDuring(ctx, func() error {
			failed, err := j.fulfil(ctx, orders)
			failures = errors.Join(failures, failed)
			return err
		})
	}
}

func (j *Job) drainWithoutOrders(ctx context.Context, fresh *attempts) (failures error) {
	s := j.current()
	for {
		page, err := s.broker.Revocations(ctx, s.Zone, j.feed.place())
		if len(page) == 0 {
			create := func() error { return j.createAdmitted(ctx, map[string]bool{}) }
			return errors.Join(err, failures, fresh.revokeDuring(ctx, create))
		}
		failures = errors.Join(failures, fresh.revoke(ctx, page))
	}
}
