package job

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/pamhelper/internal/irods"
)

// notesPerReport keeps a report within api.MaxBody, even if JSON escapes every byte of each detail.
const notesPerReport = 15

// lockOut is the work on what one user may have prepared in iRODS while they had access.
type lockOut struct {
	setup
	job    *Job
	name   string
	reason string
}

func sameAccount(a, b string) bool { return strings.EqualFold(a, b) }

// exclusively runs work on an account while no other does. Work that asks the broker
// first therefore cannot undo what later work did with a newer answer.
func (j *Job) exclusively(name string, work func() error) error {
	key := strings.ToLower(name)
	j.accounts.Lock(key)
	defer func() { _ = j.accounts.Unlock(key) }() // fails only for a key that is not locked
	return work()
}

// lockOut ends a guest's passwords and connections, and makes their tickets agree with their access.
func (j *Job) lockOut(ctx context.Context, name, reason string) error {
	l := lockOut{setup: j.current(), job: j, name: name, reason: reason}
	return j.exclusively(name, func() error { return l.run(ctx) })
}

func (l lockOut) run(ctx context.Context) error {
	access, err := l.access(ctx)
	if err != nil {
		return err
	}
	// Each icommand takes a connection of its own, so this one runs alongside the next.
	version := sync.OnceValues(func() (irods.Version, error) { return l.admin.Version(ctx) })
	var asking sync.WaitGroup
	defer asking.Wait()
	asking.Go(func() { _, _ = version() })
	user, err := l.admin.User(ctx, l.name)
	if err != nil {
		return err
	}
	if user.Type == "" {
		return l.afterRmuser(ctx, access)
	}
	if why := whySpared(l.name, user, access); why != "" {
		return l.spare(access, why)
	}
	// A failure with the passwords is no reason to leave the tickets.
	loginsErr := l.endLogins(ctx, version)
	if l.ConnectionsOnly {
		return loginsErr
	}
	learnErr := l.job.ledger.learn(map[string]irods.User{l.name: user})
	if err := errors.Join(loginsErr, learnErr, l.settleTickets(ctx, user.ID, access.State)); err != nil {
		return err
	}
	return l.noteDelayedRules(ctx, access)
}

func (l lockOut) access(ctx context.Context) (api.Access, error) {
	access, err := l.broker.Access(ctx, l.Zone, l.name)
	if predatesWork(err) {
		return access, errors.New("lock_out needs a newer broker")
	}
	return access, err
}

// isGuest does not rely on the broker alone: a name without an @ is always the site's own.
func isGuest(name string, access api.Access) bool { return access.Guest && strings.Contains(name, "@") }

func isOrdinary(user irods.User) bool { return user.Type == "rodsuser" || user.Type == "groupadmin" }

// whySpared returns "" for a user who may be locked out.
func whySpared(name string, user irods.User, access api.Access) string {
	if !isOrdinary(user) {
		return "they are a " + user.Type
	}
	if !isGuest(name, access) {
		return "they are staff"
	}
	return ""
}

func (l lockOut) spare(access api.Access, why string) error {
	if access.State == api.AccessOpen {
		return nil
	}
	return l.leave("any native password and tickets, since " + why)
}

func (l lockOut) leave(what string) error {
	if l.ConnectionsOnly {
		return nil
	}
	l.job.say("left of %s: %s", l.name, what)
	return l.job.ledger.note(api.Note{Name: l.name, Action: api.LeftOpen, Detail: shorten(what)})
}

// afterRmuser deals with the tickets of a user whom iRODS no longer has.
func (l lockOut) afterRmuser(ctx context.Context, access api.Access) error {
	owner := l.job.ledger.owner(l.name)
	if owner == 0 || !isGuest(l.name, access) {
		return nil
	}
	_, cutErr := l.job.cut(l.name, l.reason)
	if err := errors.Join(cutErr, l.settleTickets(ctx, owner, access.State)); err != nil {
		return err
	}
	if access.State != api.AccessEnded {
		return nil
	}
	return l.job.ledger.forgetOwner(l.name)
}

// endLogins ends the passwords both before and after it cuts connections: before, or a
// client would reconnect; after, since an open connection can set a new one.
func (l lockOut) endLogins(ctx context.Context, askVersion func() (irods.Version, error)) error {
	version, err := askVersion()
	if err != nil {
		return err
	}
	if err := l.admin.EndPasswords(ctx, l.name, version); err != nil {
		_, cutErr := l.job.cut(l.name, l.reason)
		return errors.Join(err, cutErr)
	}
	count, err := l.job.cut(l.name, l.reason)
	if count > 0 {
		err = errors.Join(err, l.admin.EndPasswords(ctx, l.name, version))
	}
	if err != nil {
		return err
	}
	l.job.say("ended the passwords of %s (%s)", l.name, l.reason)
	return nil
}

// noteDelayedRules only names them: a site's own policy queues rules as the user too, such as to replicate an upload.
func (l lockOut) noteDelayedRules(ctx context.Context, access api.Access) error {
	if access.State == api.AccessOpen {
		return nil
	}
	rules, err := l.admin.DelayedRules(ctx, l.name)
	if err != nil || len(rules) == 0 {
		return err
	}
	return l.leave(fmt.Sprintf("delayed rules that run as them; see iqstat -a, and iqdel %s", strings.Join(rules, " ")))
}

// resume brings back the tickets of someone who has access again. It does so even if
// lock_out has been turned off since.
func (j *Job) resume(ctx context.Context, name string) error {
	return j.exclusively(name, func() error {
		for _, holder := range j.ledger.holders(name) {
			l := lockOut{setup: j.current(), job: j, name: holder}
			access, err := l.access(ctx)
			if err != nil || access.State != api.AccessOpen {
				return err
			}
			if err := l.resumeTickets(ctx, j.ledger.owner(holder)); err != nil {
				return err
			}
		}
		return nil
	})
}

// sendNotes hands the waiting notes to the broker.
func (j *Job) sendNotes(ctx context.Context) error {
	j.noting.Lock()
	defer j.noting.Unlock()
	for {
		notes := j.ledger.oldestNotes(notesPerReport)
		if len(notes) == 0 {
			return nil
		}
		if err := j.report(ctx, api.Report{Notes: notes}); err != nil {
			return err
		}
		if err := j.ledger.dropOldestNotes(len(notes)); err != nil {
			return err
		}
	}
}
