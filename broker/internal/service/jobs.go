package service

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/riverqueue/river"
	"github.com/riverqueue/river/riverdriver/riverpgxv5"
	"github.com/riverqueue/river/rivertype"

	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/proof/device"
	"github.com/rodsgate/rodsgate/broker/internal/proof/handoff"
	"github.com/rodsgate/rodsgate/broker/internal/proof/link"
	"github.com/rodsgate/rodsgate/broker/internal/proof/passkey"
	"github.com/rodsgate/rodsgate/broker/internal/proof/receipt"
	"github.com/rodsgate/rodsgate/broker/internal/proof/reconnect"
	"github.com/rodsgate/rodsgate/broker/internal/proof/throttle"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
	"github.com/rodsgate/rodsgate/broker/internal/record/order"
	"github.com/rodsgate/rodsgate/broker/internal/record/revocation"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// Expire handles memberships and tokens that end soon, or have just ended.
func (s *Service) Expire(ctx context.Context) error {
	return errors.Join(s.Memberships.Expire(ctx), s.Credentials.ExpireTokens(ctx), s.Oversight.Enforce(ctx))
}

// watchEnds carries out last days within a second, so that access ends in iRODS when it does here.
// Every broker does so, and the accounts' locks keep them from doing anything twice.
func (s *Service) watchEnds(ctx context.Context) {
	tick := time.NewTicker(time.Second)
	defer tick.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
			_ = s.Memberships.CarryOutEnds(ctx) // Expire meets the same error, and logs it
		}
	}
}

// Sweep drops what has had its time, and tells those whose tokens pause. No login waits for it: all expiry is
// checked at the moment of use.
func (s *Service) Sweep(ctx context.Context) error {
	now := s.Now()
	return errors.Join(
		s.Outbox.QueueDigests(ctx),
		s.Oversight.Watch(ctx),
		s.Memberships.DropStale(ctx), s.Memberships.Recheck(ctx), s.Sessions.Sweep(ctx), receipt.Sweep(ctx, s.DB, now),
		link.Sweep(ctx, s.DB, now), token.Sweep(ctx, s.DB, now), device.Sweep(ctx, s.DB, now), handoff.Sweep(ctx, s.DB, now),
		throttle.Sweep(ctx, s.DB, now), revocation.Sweep(ctx, s.DB, now), zone.Sweep(ctx, s.DB, now),
		order.Sweep(ctx, s.DB, now.Add(-revocation.Keep)), reconnect.Sweep(ctx, s.DB, now), passkey.Sweep(ctx, s.DB, now),
		account.SweepLapsed(ctx, s.DB, now),
		s.Memberships.EndDormant(ctx),
		grant.Sweep(ctx, s.DB, now, s.Config.Lifetimes.EndedGrants.Std()),
		audit.Sweep(ctx, s.DB, now.Add(-s.Config.Lifetimes.History.Std())),
	)
}

// chore is periodic work. One broker at a time schedules it.
type chore struct {
	Name string `json:"name"`
}

func (chore) Kind() string { return "chore" }

type choreWorker struct {
	river.WorkerDefaults[chore]
	chores map[string]func(context.Context) error
	log    *slog.Logger
}

func (w *choreWorker) Timeout(*river.Job[chore]) time.Duration { return 30 * time.Minute }

func (w *choreWorker) Work(ctx context.Context, job *river.Job[chore]) error {
	if work := w.chores[job.Args.Name]; work != nil {
		if err := work(ctx); err != nil {
			w.log.Error("scheduled work failed, and will be tried again", "chore", job.Args.Name, "error", err)
		}
	}
	return nil
}

func (s *Service) jobQueue() (*river.Client[pgx.Tx], error) {
	worker := &choreWorker{chores: map[string]func(context.Context) error{}, log: s.Log}
	var schedule []*river.PeriodicJob
	every := func(interval time.Duration, name string, work func(context.Context) error, unique river.UniqueOpts) {
		worker.chores[name] = work
		schedule = append(schedule, river.NewPeriodicJob(river.PeriodicInterval(interval), func() (river.JobArgs, *river.InsertOpts) {
			return chore{name}, &river.InsertOpts{MaxAttempts: 1, UniqueOpts: unique}
		}, &river.PeriodicJobOpts{RunOnStart: true}))
	}
	// The first two may overlap, so that one which died with its broker holds up no other.
	every(15*time.Second, "expire", s.Expire, river.UniqueOpts{})
	every(10*time.Minute, "sweep", s.Sweep, river.UniqueOpts{})
	every(time.Minute, "sync", s.Directories.SyncDue, river.UniqueOpts{ByArgs: true, ByState: []rivertype.JobState{
		rivertype.JobStateAvailable, rivertype.JobStatePending, rivertype.JobStateRunning, rivertype.JobStateScheduled,
	}})

	workers := river.NewWorkers()
	river.AddWorker(workers, s.Outbox)
	river.AddWorker(workers, worker)
	return river.NewClient(riverpgxv5.New(s.DB), &river.Config{
		Queues:       map[string]river.QueueConfig{mail.QueueName: {MaxWorkers: 3}, river.QueueDefault: {MaxWorkers: 3}},
		Workers:      workers,
		PeriodicJobs: schedule,
		// A mail whose broker died while sending it is taken up again after this.
		JobTimeout:                  40 * time.Second,
		RescueStuckJobsAfter:        45 * time.Second,
		FetchCooldown:               5 * time.Millisecond,
		FetchPollInterval:           500 * time.Millisecond,
		CompletedJobRetentionPeriod: time.Hour,
		Logger:                      slog.New(warningsOnly{s.Log.Handler()}),
	})
}

type warningsOnly struct{ slog.Handler }

func (h warningsOnly) Enabled(ctx context.Context, level slog.Level) bool {
	return level >= slog.LevelWarn && h.Handler.Enabled(ctx, level)
}
