package admin

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/credential"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// Request asks for one action on one account.
type Request struct {
	Action, User string
	Values       Values
	// LastAdmin confirms an action that leaves the site without an administrator.
	LastAdmin bool
	// IfNeeded turns "this is done already" from an error, or another mail, into success with no change.
	IfNeeded bool
	// New says that the caller means to make an account, and not to change one that has the name.
	New bool
}

// Done is what an action has to tell.
type Done struct {
	Name       string               // of the account, as the action leaves it
	Token      *credential.NewToken // if one was made
	LinkSentTo string               // the address that a link to set a password went to, if any
	LastAdmin  bool                 // the site has no administrator any more
	Changed    bool
	Outcome    string   // what was done, if the account does not show it
	Notes      []string // what was left undone, in sentences
}

// job is an action under way.
type job struct {
	*Service
	*change.Change
	caller  Caller
	request Request
	made    *credential.NewToken
	erased  bool
	heir    string // the account that this one is merged into
}

// Do takes an action on a user's account, if the caller may.
func (s *Service) Do(ctx context.Context, caller Caller, r Request) (Done, error) {
	action, err := Lookup(r.Action)
	if err != nil {
		return Done{}, err
	}
	if action.onOthers != nil {
		return s.doOnOthers(ctx, caller, action, r)
	}
	r, run, err := s.prepare(ctx, action, r)
	if err != nil {
		return Done{}, err
	}
	var done Done
	err = s.Changes.Do(ctx, caller.Actor, r.User, func(c *change.Change) (err error) {
		j := &job{Service: s, Change: c, caller: caller, request: r}
		done, err = j.take(ctx, action, run)
		return err
	})
	if errors.Is(err, errUnchanged) {
		return Done{Name: r.User}, nil
	}
	if r.IfNeeded && action.Repeat.settled(err) {
		return Done{Name: r.User}, s.checkMeant(ctx, caller, r.User, r.Values.Get("zone"))
	}
	return done, err
}

func (s *Service) doOnOthers(ctx context.Context, caller Caller, action Action, r Request) (_ Done, err error) {
	r.User = strings.TrimSpace(r.User)
	r.Values, err = r.Values.tidy(action.Name, action.Fields)
	if err != nil {
		return Done{}, err
	}
	if err := action.authorise(caller, r.User, nil, r.Values.Get("zone"), nil); err != nil {
		return Done{}, err
	}
	return action.onOthers(ctx, s, caller, r)
}

// prepare checks a request as far as that needs no account, and returns it tidied.
func (s *Service) prepare(ctx context.Context, action Action, r Request) (_ Request, run step, err error) {
	r.Values, err = r.Values.tidy(action.Name, action.Fields)
	if err != nil {
		return r, nil, err
	}
	if action.NeedsZone() && r.Values.Get("zone") == "" {
		return r, nil, fault.New(fault.Invalid, "%s needs a zone", action.Name)
	}
	run, err = action.bind(r.Values)
	if err != nil {
		return r, nil, err
	}
	r.User, err = s.resolve(ctx, action, strings.TrimSpace(r.User))
	if err != nil || action.takes != invitee {
		return r, run, err
	}
	return r, run, username.CheckInvitee(r.User)
}

// take runs the action within its change.
func (j *job) take(ctx context.Context, action Action, run step) (Done, error) {
	if action.takes != invitee { // an invitation does this itself
		if err := j.Memberships.Revive(ctx, j.Change); err != nil {
			return Done{}, err
		}
	}
	revived := j.Recorded()
	if err := j.authorise(ctx, action); err != nil {
		return Done{}, err
	}
	last, err := j.guardLastAdmin(ctx, action)
	if err != nil {
		return Done{}, err
	}
	if err := run(ctx, j); err != nil {
		return Done{}, err
	}
	changed := j.Recorded() > revived || j.erased
	if revived > 0 && !changed {
		return Done{}, errUnchanged // the invitation stays lapsed
	}
	if err := j.noteOrphans(ctx); err != nil {
		return Done{}, err
	}
	done := Done{Name: j.Name, Token: j.made, LinkSentTo: j.LinkSentTo, LastAdmin: last, Changed: changed, Notes: j.Notes}
	if j.Account != nil {
		done.Name = cmp.Or(j.heir, j.Account.Name)
	}
	return done, nil
}

func (j *job) authorise(ctx context.Context, action Action) error {
	zoneName := j.request.Values.Get("zone")
	all, err := zone.List(ctx, j.Tx)
	if err != nil {
		return err
	}
	if err := action.authorise(j.caller, j.Name, j.Account, zoneName, all); err != nil {
		return err
	}
	if zoneName == "" {
		return nil
	}
	// A suspension outlives its zone, and must not then be beyond lifting.
	if action.needsAccount() && slices.Contains(j.Account.SuspendedZones, zoneName) {
		return nil
	}
	_, err = zone.Get(ctx, j.Tx, zoneName)
	return err
}

// checkMeant keeps a mistake from passing for something that is gone already: a
// zone that does not exist, someone's mail address, or a service account's name without its suffix.
func (s *Service) checkMeant(ctx context.Context, caller Caller, user, zone string) error {
	if _, err := s.scope(ctx, caller, zone); err != nil {
		return err
	}
	if named, err := account.ByName(ctx, s.Changes.DB, user); named != nil || err != nil {
		return err
	}
	others, err := account.NamesFor(ctx, s.Changes.DB, user)
	if err != nil {
		return err
	}
	for _, name := range append(others, user+account.ServiceSuffix) {
		meant, err := account.ByName(ctx, s.Changes.DB, name)
		if err != nil {
			return err
		}
		if caller.sees(meant) {
			return fault.New(fault.NotFound, "there is no account %s; did you mean %s?", user, meant.Name)
		}
	}
	return nil
}
