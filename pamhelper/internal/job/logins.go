package job

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/pamhelper/internal/irods"
)

const (
	// headStart is how long an attempt may run before the next one starts alongside it.
	headStart = time.Second
	// maxAttempts limits the concurrent attempts, in case iRODS hangs.
	maxAttempts = 8
	// glance is how often the job polls for revocations while it is busy with something else.
	glance = 500 * time.Millisecond
)

// cutting lists the reasons that end open connections too. After any other, such
// as a revoked token, the person keeps their access, and a transfer may finish.
var cutting = []string{"suspended", "removed", "deleted", "expired", "password-reset", "renamed", "relinked", "unlinked"}

// attempts carries out endings one at a time, but does not wait for one longer than headStart.
type attempts struct {
	job     *Job
	running sync.WaitGroup
	slots   chan struct{}

	mu       sync.Mutex
	storeErr error
}

func (j *Job) newAttempts() *attempts {
	return &attempts{job: j, slots: make(chan struct{}, maxAttempts)}
}

// revoke starts on a page of revocations. It fails only if the cursor file cannot be
// written; what fails in iRODS stays pending.
func (a *attempts) revoke(ctx context.Context, page []api.Revocation) error {
	if len(page) == 0 {
		return nil
	}
	cut := a.job.current().EndConnections
	var endings []*ending
	for _, entry := range page {
		for _, name := range entry.Names {
			if irods.ValidName(name) { // an invalid name cannot be logged in
				endings = append(endings, &ending{Name: name, Reason: entry.Reason, Login: true, Connections: cut && slices.Contains(cutting, entry.Reason)})
			}
		}
	}
	err := a.job.feed.advance(page[len(page)-1].Cursor, endings)
	a.start(ctx, endings)
	return err
}

func (a *attempts) start(ctx context.Context, endings []*ending) {
	for _, e := range endings {
		if ctx.Err() != nil {
			return
		}
		a.slots <- struct{}{}
		done := make(chan struct{})
		a.running.Go(func() {
			defer close(done)
			defer func() { <-a.slots }()
			if err := a.job.feed.giveBack(e, a.job.end(ctx, *e)); err != nil {
				a.mu.Lock()
				defer a.mu.Unlock()
				a.storeErr = err
			}
		})
		select {
		case <-done:
		case <-time.After(headStart):
		}
	}
}

// finish waits for the running attempts. It fails only if the cursor file could not be written.
func (a *attempts) finish() error {
	a.running.Wait()
	return a.storeErr
}

// revokeDuring keeps carrying out revocations while other runs, and returns other's error.
func (a *attempts) revokeDuring(ctx context.Context, other func() error) error {
	result := make(chan error)
	go func() { result <- other() }()
	for {
		select {
		case err := <-result:
			return err
		case <-time.After(glance):
		}
		s := a.job.current()
		// Ignore the error: the next request for work meets the same outage, and reports it.
		page, _ := s.broker.Revocations(ctx, s.Zone, a.job.feed.place())
		a.job.complain("cannot keep its place", a.revoke(ctx, page))
	}
}

// end makes one attempt, and returns what is left to do.
func (j *Job) end(ctx context.Context, e ending) ending {
	s := j.current()
	var err error
	if e.Login {
		if err = s.admin.EndLogin(ctx, e.Name); err == nil {
			e.Login = false
			j.say("ended the logins of %s (%s)", e.Name, e.Reason)
		}
	}
	if e.Connections = e.Connections && s.EndConnections; e.Connections {
		count, failed := irods.Agents{Dir: string(s.AgentDir), Zone: s.Zone}.End(e.Name)
		if count > 0 {
			j.say("ended the connections of %s (%s): %d", e.Name, e.Reason, count)
		}
		// End the connections again later if the login is still valid, since the client can reconnect.
		e.Connections, err = e.Login || failed != nil, errors.Join(err, failed)
	}
	if ctx.Err() == nil { // being stopped is not a failure
		e.Problem = brief(err)
		j.complain("cannot end the access of "+e.Name, err)
	}
	return e
}
