package job

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/api"
)

// grace is how long CleanUp spares a new member, whose iRODS user may be about to be created.
const grace = 24 * time.Hour

// createAdmitted creates users for the members who joined without an invitation. It
// replaces orders if the broker is too old to give them. known caches the names that
// have a user.
func (j *Job) createAdmitted(ctx context.Context, known map[string]bool) error {
	b := batch{setup: j.current(), job: j}
	if !b.CreateUsers {
		return nil
	}
	members, err := b.broker.Members(ctx, b.Zone, true)
	if err != nil {
		return err
	}
	members = slices.DeleteFunc(members, func(m api.Member) bool { return m.State != "active" || known[m.Name] })
	if len(members) == 0 {
		return nil
	}
	b.users, err = b.admin.Users(ctx)
	if err != nil {
		return err
	}
	for _, m := range members {
		if len(b.users.Spellings(m.Name)) == 0 {
			err = errors.Join(err, b.createUser(ctx, m.Name))
		}
		known[m.Name] = len(b.users.Spellings(m.Name)) > 0
	}
	return err
}

// CleanUp reports the members whom iRODS no longer knows in any spelling, and removes them if asked.
func (j *Job) CleanUp(ctx context.Context, remove bool, now time.Time) error {
	s := j.current()
	members, err := s.broker.Members(ctx, s.Zone, false)
	if len(members) == 0 {
		return err
	}
	users, err := s.admin.Users(ctx)
	if err != nil {
		return err
	}
	for _, m := range members {
		switch {
		case len(users.Spellings(m.Name)) > 0, m.State == "awaiting-approval":
		case s.Creates(m.Admitted) && !m.HadUser:
			j.say("%s is unknown to iRODS, and waits for sync to make their user; kept", m.Name)
		case now.Sub(m.Since) < grace:
			j.say("%s is unknown to iRODS, but joined less than a day ago; kept", m.Name)
		case !remove:
			j.say("%s is unknown to iRODS; --remove takes them out of %s", m.Name, s.Zone)
		default:
			if err := s.broker.DeleteUser(ctx, api.DeleteUser{Username: m.Name, UserZone: s.Zone}); err != nil {
				return err
			}
			j.say("removed %s from %s", m.Name, s.Zone)
		}
	}
	return nil
}
