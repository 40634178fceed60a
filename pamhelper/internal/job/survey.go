package job

import (
	"context"
	"time"

	"github.com/rodsgate/rodsgate/broker/api"
)

const (
	// surveyEvery is how often an idle job looks at iRODS.
	surveyEvery = time.Hour
	// lifetimesKeep is how long a busy job goes by the password lifetimes that it has read.
	lifetimesKeep = 10 * time.Minute
)

// keepSurveying reads what can change in iRODS without the broker's knowing. That is also
// done after each batch of orders, since those come with every new user.
func (j *Job) keepSurveying(ctx context.Context) {
	j.surveyOwners(ctx)
	for pause(ctx, surveyEvery) {
		j.surveyOwners(ctx)
		j.reportLifetimes(ctx)
	}
}

func (j *Job) surveyOwners(ctx context.Context) {
	if err := j.learnOwners(ctx); ctx.Err() == nil {
		j.complain("would miss the tickets of a deleted user", err)
	}
}

// learnOwners notes the guests' numbers in the catalog, while it still has them.
func (j *Job) learnOwners(ctx context.Context) error {
	s := j.current()
	if !s.LockOut || s.ConnectionsOnly {
		return nil
	}
	users, err := s.admin.UsersWithAnAt(ctx)
	if err != nil {
		return err
	}
	return j.ledger.learn(users)
}

// reportLifetimes lets the broker's doctor check the zone's login hours. No work depends
// on it, and iRODS 4.3.0 cannot tell them, so it fails in silence.
func (j *Job) reportLifetimes(ctx context.Context) {
	j.mu.Lock()
	due := time.Since(j.surveyed) > lifetimesKeep
	if due {
		j.surveyed = time.Now()
	}
	j.mu.Unlock()
	if !due || j.current().ConnectionsOnly {
		return
	}
	least, most, err := j.current().admin.Lifetimes(ctx)
	if err == nil {
		_ = j.report(ctx, api.Report{Lifetimes: &api.Lifetimes{Min: least, Max: most}})
	}
}
