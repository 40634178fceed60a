package order

import (
	"context"
	"fmt"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
)

// Silence is how long a job may go unseen before that is worth a warning.
const Silence = 10 * time.Minute

// Job is the last known state of a zone's job.
type Job struct {
	Zone    string
	SeenAt  *time.Time // nil if it never was
	Problem string     // why it cannot end some logins
	Missing int        // members who have no iRODS user, as it reported
	Failing int        // orders with a problem
	Example string     // one of those problems
}

// Seen records that the jobs of some zones have called. It writes at most once in ten seconds.
func Seen(ctx context.Context, q database.Querier, zoneIDs []int64, now time.Time) error {
	return database.Exec(ctx, q, `
		INSERT INTO zone_jobs (zone_id, seen_at) SELECT id, $2 FROM zones z WHERE id = ANY ($1)
			AND NOT EXISTS (SELECT FROM zone_jobs WHERE zone_id = z.id AND seen_at > $2::timestamptz - interval '10 seconds')
		ON CONFLICT (zone_id) DO UPDATE SET seen_at = $2`, zoneIDs, now)
}

// SetProblem notes why a job cannot end some logins; "" says that it can.
func SetProblem(ctx context.Context, q database.Querier, zoneIDs []int64, problem string) error {
	return database.Exec(ctx, q, `UPDATE zone_jobs SET problem = $2 WHERE zone_id = ANY ($1) AND problem <> $2`, zoneIDs, problem)
}

// Jobs describes the job of each zone, by name.
func Jobs(ctx context.Context, q database.Querier) ([]Job, error) {
	return database.Rows[Job](ctx, q, `
		SELECT z.name, j.seen_at, coalesce(j.problem, ''), o.missing, o.failing, o.example
		FROM zones z LEFT JOIN zone_jobs j ON j.zone_id = z.id, LATERAL (
			SELECT count(*) FILTER (WHERE wanted AND NOT user_exists) AS missing, count(nullif(problem, '')) AS failing,
				coalesce(min(name || ': ' || nullif(problem, '')), '') AS example
			FROM orders WHERE zone_id = z.id AND due_at IS NOT NULL) o
		ORDER BY z.name`)
}

// Absence returns a warning if the job has never called or has been silent too long, and else "".
func (j Job) Absence(now time.Time) string {
	if j.SeenAt == nil {
		return "This zone's sync job has never been seen"
	}
	switch silent := now.Sub(*j.SeenAt); {
	case silent >= 48*time.Hour:
		return fmt.Sprintf("This zone's sync job was last seen %d days ago", silent/(24*time.Hour))
	case silent >= 2*time.Hour:
		return fmt.Sprintf("This zone's sync job was last seen %d hours ago", silent/time.Hour)
	case silent >= Silence:
		return fmt.Sprintf("This zone's sync job was last seen %d minutes ago", silent/time.Minute)
	}
	return ""
}

// Troubles lists, in sentences without their full stop, what the job has reported as wrong.
func (j Job) Troubles() (found []string) {
	if j.Problem != "" {
		found = append(found, "The sync job cannot end some logins: "+j.Problem)
	}
	if j.Missing > 0 {
		found = append(found, fmt.Sprintf("iRODS has no user yet for %d of its members", j.Missing))
	}
	if j.Failing > 0 {
		found = append(found, fmt.Sprintf("The sync job fails for %d of its members, such as %s", j.Failing, j.Example))
	}
	return found
}
