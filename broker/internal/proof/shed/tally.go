package shed

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
)

const (
	// reportEvery keeps an overload from filling the log, or adding to the database's work.
	reportEvery = 5 * time.Second
	// kept is how long LastDay knows of an hour's count.
	kept = 24 * time.Hour
)

// Tally reports what is shed to the metrics at once, and in batches to the log and the database.
type Tally struct {
	DB    database.Querier
	Log   *slog.Logger
	Now   func() time.Time
	Count func(Cause)

	mu        sync.Mutex
	pending   map[Cause]int
	reporting bool
}

// Note counts one request. It never waits.
func (t *Tally) Note(cause Cause) {
	t.Count(cause)
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.pending == nil {
		t.pending = map[Cause]int{}
	}
	t.pending[cause]++
	if !t.reporting {
		t.reporting = true
		go t.reportUntilQuiet()
	}
}

func (t *Tally) reportUntilQuiet() {
	for batch := t.takePending(); batch != nil; batch = t.takePending() {
		for cause, count := range batch {
			t.report(cause, count)
		}
		time.Sleep(reportEvery)
	}
}

func (t *Tally) takePending() map[Cause]int {
	t.mu.Lock()
	defer t.mu.Unlock()
	batch := t.pending
	t.pending = nil
	t.reporting = batch != nil
	return batch
}

// report stores a count among the quotas, which are swept when their time is up.
func (t *Tally) report(cause Cause, count int) {
	t.Log.Warn("requests were turned away", "cause", cause, "count", count, "what", cause.Fact(), "remedy", cause.Remedy())
	ctx, cancel := context.WithTimeout(context.Background(), reportEvery)
	defer cancel()
	hour := t.Now().Truncate(time.Hour)
	err := database.Exec(ctx, t.DB, `INSERT INTO quotas AS q VALUES ($1, $2, $3) ON CONFLICT (key) DO UPDATE SET used = q.used + $2`,
		fmt.Sprintf("shed %s %d", cause, hour.Unix()), count, hour.Add(kept))
	if err != nil {
		t.Log.Warn("that count was not stored, so doctor will not show it", "error", err)
	}
}

// LastDay returns how many requests all brokers have turned away in the last day.
func LastDay(ctx context.Context, q database.Querier, now time.Time) (map[Cause]int, error) {
	return database.Value[map[Cause]int](ctx, q, `
		SELECT jsonb_object_agg(cause, count) FROM (
			SELECT split_part(key, ' ', 2) AS cause, sum(used) AS count FROM quotas
			WHERE key LIKE 'shed %' AND resets_at > $1 GROUP BY cause) causes`, now)
}
