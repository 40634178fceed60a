package admin

import (
	"context"
	"slices"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// Reach is what an action touches, and so who may take it.
type Reach int

const (
	// OneZone is a membership, open to that zone's administrators.
	OneZone Reach = iota + 1
	// ZoneOrAccount is OneZone if a zone is named, and else WholeSite.
	ZoneOrAccount
	// Credentials is open to a zone's administrator only for an account that
	// their zones made, and that can enter no other zone and has no role.
	Credentials
	// WholeSite is for administrators of the site.
	WholeSite
	// OwnZones is the zone that is named or, with none, all that the caller administers.
	OwnZones
)

// Repeat is how an action takes Request.IfNeeded, which makes it safe to run twice.
// The zero value is for actions that are safe anyway, and for those that
// are meant to act each time, such as sending a mail.
type Repeat int

const (
	// Adds does nothing if what it would add is there.
	Adds Repeat = iota + 1
	// Removes does nothing if what it would remove is gone, or the membership or account with it.
	Removes
)

// settled tells whether an error only says that there was nothing to do.
func (r Repeat) settled(err error) bool {
	if r == Removes && fault.KindOf(err) == fault.NotFound {
		return true
	}
	return r != 0 && fault.IsAlready(err)
}

// target is which names an action takes.
type target int

const (
	member       target = iota // an account, which is in the zone if one is named
	formerMember               // an account, also for a zone that it has left
	invitee                    // any name that can be invited; the action makes the account
	anyName                    // also one whose account is gone
)

// Action is one thing that can be done to an account.
type Action struct {
	Name    string
	Title   string
	Summary string
	Reach   Reach
	// Grave actions cannot be undone.
	Grave bool
	// MailsLink says that the action may mail the owner a link to set a password.
	MailsLink bool
	// Unseats says that the action, with no zone, ends a site administrator's say.
	Unseats bool
	// Repeat says what Request.IfNeeded does.
	Repeat Repeat

	takes      target
	forService bool                 // it takes a service account's name without its suffix
	fits       func(situation) bool // whether it is worth offering; nil for always
	work
}

// work is what an action does, and the details that it takes.
type work struct {
	// Fields are the names of the details.
	Fields []string
	bind   func(Values) (step, error)
	// onOthers is set in place of bind for work that leaves the named account alone.
	onOthers func(context.Context, *Service, Caller, Request) (Done, error)
}

// step is an action with its details read.
type step func(context.Context, *job) error

// does makes the work of a function that takes its details as a type of its own.
func does[T any](run func(context.Context, *job, T) error) work {
	bind := func(values Values) (step, error) {
		in, err := decode[T](values)
		return func(ctx context.Context, j *job) error { return run(ctx, j, in) }, err
	}
	return work{Fields: fieldsOf[T](), bind: bind}
}

// plainly makes the work of a function that takes no details.
func plainly(run step) work {
	return work{bind: func(Values) (step, error) { return run, nil }}
}

// Lookup returns an action by name.
func Lookup(name string) (Action, error) {
	i := slices.IndexFunc(Actions, func(a Action) bool { return a.Name == name })
	if i < 0 {
		return Action{}, fault.New(fault.NotFound, "there is no action %.40q", name)
	}
	return Actions[i], nil
}

// NeedsZone tells whether the action makes no sense without a zone.
func (a Action) NeedsZone() bool { return a.Reach == OneZone }

// WithinMembership tells whether the action, with these details, stays inside one
// zone's membership. All others change who can be someone, or where.
func (a Action) WithinMembership(values Values) bool {
	onToken := a.Name == "create-token" || a.Name == "revoke-token"
	if onToken || values.Get("email") != "" {
		return false
	}
	return a.appliesTo(values.Get("zone")) && values.Get("zone") != "" || a.NeedsZone()
}

// appliesTo tells whether the action works on one zone's membership or, with no zone, on an account.
func (a Action) appliesTo(zone string) bool {
	if zone == "" {
		return a.Reach != OneZone
	}
	return a.Reach == OneZone || a.Reach == ZoneOrAccount
}

func (a Action) needsAccount() bool { return a.takes == member || a.takes == formerMember }

// authorise refuses what the caller may not do to an account, which may be nil. all is every zone.
func (a Action) authorise(caller Caller, name string, target *account.Account, zone string, all []zone.Zone) error {
	if a.Reach == WholeSite {
		zone = ""
	}
	if a.Reach == OwnZones && zone == "" && len(caller.administered()) > 0 {
		return nil
	}
	if a.Reach != Credentials {
		if err := caller.mustGovern(zone); err != nil {
			return err
		}
	}
	if !a.needsAccount() {
		return nil
	}
	if !caller.sees(target) {
		return notFound(name)
	}
	if zone != "" && a.takes == member && !slices.Contains(target.KnownIn(), zone) {
		return membership.NotMember(target.Name, zone)
	}
	if a.Reach == Credentials && !caller.owns(target, all) {
		return fault.New(fault.Forbidden, "this account reaches beyond your zones; ask an administrator of the whole site")
	}
	return nil
}

// offered lists the actions that the caller may take and that fit, on one
// membership or, with no zone, on the account.
func offered(caller Caller, s situation) []Action {
	var list []Action
	for _, a := range Actions {
		if !a.appliesTo(s.zone) || a.authorise(caller, s.Name, s.Account, s.zone, s.all) != nil {
			continue
		}
		if a.fits == nil || a.fits(s) {
			list = append(list, a)
		}
	}
	return list
}
