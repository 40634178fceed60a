package job

import (
	"context"
	"errors"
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
	// maxLockOuts limits how many people are locked out at once. Each takes several icommands.
	maxLockOuts = 4
	// glance is how often the job polls for revocations while it is busy with something else.
	glance = 500 * time.Millisecond
)

// attempts ends logins one at a time, but does not wait for one longer than headStart.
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
	s := a.job.current()
	var endings []*ending
	for _, entry := range page {
		for _, name := range entry.Names {
			if !irods.ValidName(name) { // an invalid name cannot be logged in
				continue
			}
			e := &ending{Name: name, Reason: entry.Reason, Login: true}
			if !entry.KeepConnections {
				e.Connections = s.EndConnections
				e.LockOut = s.LockOut
			}
			endings = append(endings, e)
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
			left, err := a.job.endLogin(ctx, *e)
			// The next person's login need not wait for this one's lock-out.
			<-a.slots
			close(done)
			if err := a.job.feed.giveBack(e, a.job.conclude(ctx, left, err)); err != nil {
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

// endLogin makes one attempt at the login and the connections, and returns what is left to do.
func (j *Job) endLogin(ctx context.Context, e ending) (ending, error) {
	s := j.current()
	var loginErr error
	if e.Login {
		loginErr = s.admin.EndLogin(ctx, e.Name)
		if loginErr == nil {
			e.Login = false
			j.say("ended the logins of %s (%s)", e.Name, e.Reason)
		}
	}
	e.Connections = e.Connections && s.EndConnections
	if !e.Connections {
		return e, loginErr
	}
	_, cutErr := j.cut(e.Name, e.Reason)
	// End the connections again later if the login is still valid, since the client can reconnect.
	e.Connections = e.Login || cutErr != nil
	return e, errors.Join(loginErr, cutErr)
}

// cut ends a user's connections to this server, and returns how many there were.
func (j *Job) cut(name, reason string) (int, error) {
	s := j.current()
	count, err := irods.Agents{Dir: string(s.AgentDir), Zone: s.Zone}.End(name)
	if count > 0 {
		j.say("ended the connections of %s (%s): %d", name, reason, count)
	}
	return count, err
}

// conclude follows endLogin. It locks the user out if that is due, and returns what is left to do.
func (j *Job) conclude(ctx context.Context, e ending, err error) ending {
	e.LockOut = e.LockOut && j.current().LockOut
	if e.LockOut {
		j.lockOuts <- struct{}{}
		lockOutErr := j.lockOut(ctx, e.Name, e.Reason)
		<-j.lockOuts
		// A login that is still there could come back with the password that the lock-out wrote.
		e.LockOut = e.Login || lockOutErr != nil
		err = errors.Join(err, lockOutErr)
	}
	if ctx.Err() == nil { // being stopped is not a failure
		e.Problem = brief(err)
		j.complain("cannot end the access of "+e.Name, err)
	}
	return e
}
