package admin

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/credential"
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
)

// Repeat is how an action takes Input.IfNeeded, which makes it safe to run twice.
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
	return r != 0 && fault.IsAlready(err) || r == Removes && fault.KindOf(err) == fault.NotFound
}

// Action is one thing that can be done to an account.
type Action struct {
	Name    string
	Title   string
	Summary string
	Reach   Reach
	Fields  []string // of Input, by their JSON names
	// Grave actions cannot be undone.
	Grave bool
	// MailsLink says that the action may mail the owner a link to set a password.
	MailsLink bool
	// Unseats says that the action, with no zone, ends a site administrator's say.
	Unseats bool
	// Repeat says what Input.IfNeeded does.
	Repeat Repeat

	creates   bool                 // also runs for a name without an account
	afterward bool                 // also runs for a zone that the account has left
	fits      func(situation) bool // whether it is worth offering; nil for always
	run       func(context.Context, *job) error
}

// NeedsZone tells whether the action makes no sense without a zone.
func (a Action) NeedsZone() bool { return a.Reach == OneZone }

// WithinMembership tells whether the action, with this input, stays inside one
// zone's membership. All others change who can be someone, or where.
func (a Action) WithinMembership(in Input) bool {
	onToken := a.Name == "create-token" || a.Name == "revoke-token"
	return in.Email == "" && !onToken && (a.Reach == OneZone || a.Reach == ZoneOrAccount && in.Zone != "")
}

// Input is the details of an action. Each action reads only its own Fields.
type Input struct {
	Zone        string   `json:"zone"`
	Ends        string   `json:"ends"` // a last day, such as 2030-12-31; empty for none
	Reason      string   `json:"reason"`
	NewName     string   `json:"new_name"`
	DisplayName string   `json:"display_name"`
	Email       string   `json:"email"`
	Message     string   `json:"message"`
	Inviter     string   `json:"inviter"` // whom a site administrator invites for
	Groups      []string `json:"groups"`
	Name        string   `json:"name"` // of a token
	Days        int      `json:"days"`
	// LastAdmin confirms an action that leaves the site without an administrator.
	LastAdmin bool `json:"-"`
	// IfNeeded turns "this is done already" from an error, or another mail, into success with no change.
	IfNeeded bool `json:"-"`
}

// Fields gives access to the input's texts by field name.
func (in *Input) Fields() map[string]*string {
	return map[string]*string{
		"zone": &in.Zone, "ends": &in.Ends, "reason": &in.Reason, "new_name": &in.NewName, "display_name": &in.DisplayName, "email": &in.Email,
		"message": &in.Message, "inviter": &in.Inviter, "name": &in.Name,
	}
}

// job is an action under way.
type job struct {
	*Service
	*change.Change
	Input
	caller Caller
	made   *credential.NewToken
	erased bool
}

// Lookup returns an action by name.
func Lookup(name string) (Action, error) {
	i := slices.IndexFunc(Actions, func(a Action) bool { return a.Name == name })
	if i < 0 {
		return Action{}, fault.New(fault.NotFound, "there is no action %.40q", name)
	}
	return Actions[i], nil
}

// Done is what an action has to tell.
type Done struct {
	Name       string               // of the account, as the action leaves it
	Token      *credential.NewToken // if one was made
	LinkSentTo string               // the address that a link to set a password went to, if any
	LastAdmin  bool                 // the site has no administrator any more
	Changed    bool
}

// Do takes an action on a user's account, if the caller may.
func (s *Service) Do(ctx context.Context, caller Caller, actionName, user string, in Input) (done Done, err error) {
	action, err := Lookup(actionName)
	if err != nil {
		return done, err
	}
	if err := action.check(&in); err != nil {
		return done, err
	}
	if in.Inviter != "" && (!caller.Site || !username.IsAddress(in.Inviter)) {
		return done, fault.New(fault.Invalid, "inviter must be an e-mail address, and only an administrator of the whole site can invite for someone else")
	}
	if user, err = s.resolve(ctx, action, strings.TrimSpace(user)); err != nil {
		return done, err
	}
	if action.creates && !action.Grave {
		if err := username.CheckInvitee(user); err != nil {
			return done, err
		}
	}
	err = s.Changes.Do(ctx, caller.Actor, user, func(c *change.Change) error {
		if !action.creates || action.Grave { // an invitation does this itself
			if err := s.Memberships.Revive(ctx, c); err != nil {
				return err
			}
		}
		revived := c.Recorded()
		all, err := zone.List(ctx, c.Tx)
		if err = cmp.Or(err, action.authorise(caller, c.Name, c.Account, in.Zone, all)); err != nil {
			return err
		}
		// A suspension outlives its zone, and must not then be beyond lifting.
		if in.Zone != "" && (action.creates || !slices.Contains(c.Account.SuspendedZones, in.Zone)) {
			if _, err := zone.Get(ctx, c.Tx, in.Zone); err != nil {
				return err
			}
		}
		j := &job{Service: s, Change: c, Input: in, caller: caller}
		last, err := j.guardLastAdmin(ctx, action)
		if err != nil {
			return err
		}
		err = action.run(ctx, j)
		if err == nil && revived > 0 && c.Recorded() == revived && !j.erased {
			return errUnchanged // the invitation stays lapsed
		}
		done = Done{cmp.Or(c.Account, &account.Account{Name: c.Name}).Name, j.made, c.LinkSentTo, last, c.Changed() || j.erased}
		return err
	})
	if errors.Is(err, errUnchanged) {
		return Done{Name: user}, nil
	}
	if in.IfNeeded && action.Repeat.settled(err) {
		return Done{Name: user}, s.checkMeant(ctx, caller, user, in.Zone)
	}
	return done, err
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
		if meant, err := account.ByName(ctx, s.Changes.DB, name); err != nil {
			return err
		} else if caller.sees(meant) {
			return fault.New(fault.NotFound, "there is no account %s; did you mean %s?", user, meant.Name)
		}
	}
	return nil
}

const maxMessage = 500

// check refuses a field that the action would ignore: whoever names a zone
// does not expect the whole account to be hit.
func (a Action) check(in *Input) error {
	if in.Zone != "" && strings.TrimSpace(in.Zone) == "" {
		return fault.New(fault.Invalid, "the zone is blank; name one, or leave it out for the whole site")
	}
	for name, given := range map[string]bool{"groups": len(in.Groups) > 0, "days": in.Days != 0} {
		if given && !slices.Contains(a.Fields, name) {
			return fault.New(fault.Invalid, "%s takes no %s", a.Name, name)
		}
	}
	in.Message = strings.Join(strings.Fields(in.Message), " ")
	for name, value := range in.Fields() {
		if *value = strings.TrimSpace(*value); *value != "" && !slices.Contains(a.Fields, name) {
			return fault.New(fault.Invalid, "%s takes no %s", a.Name, name)
		}
		if err := fault.CheckLine(name, *value, cmp.Or(map[string]int{"message": maxMessage}[name], 200)); err != nil {
			return err
		}
	}
	if a.NeedsZone() && in.Zone == "" {
		return fault.New(fault.Invalid, "%s needs a zone", a.Name)
	}
	return nil
}

func (a Action) authorise(caller Caller, name string, target *account.Account, zone string, all []zone.Zone) error {
	if a.Reach == WholeSite {
		zone = ""
	}
	if a.Reach != Credentials {
		if err := caller.mustGovern(zone); err != nil {
			return err
		}
	}
	switch {
	case a.creates:
		return nil
	case !caller.sees(target):
		return notFound(name)
	case zone != "" && !a.afterward && target.In(zone) == nil && !slices.Contains(target.SuspendedZones, zone):
		return membership.NotMember(target.Name, zone)
	case a.Reach == Credentials && !caller.owns(target, all):
		return fault.New(fault.Forbidden, "this account reaches beyond your zones; ask an administrator of the whole site")
	}
	return nil
}

// offered lists the actions that the caller may take and that fit, on one
// membership or, with no zone, on the account.
func offered(caller Caller, s situation) []Action {
	var list []Action
	for _, a := range Actions {
		onZone := a.Reach == OneZone || a.Reach == ZoneOrAccount
		applies := s.zone != "" && onZone || s.zone == "" && a.Reach != OneZone
		if applies && a.authorise(caller, s.Name, s.Account, s.zone, s.all) == nil && (a.fits == nil || a.fits(s)) {
			list = append(list, a)
		}
	}
	return list
}

// ParseEnd reads a last day of access, and returns the moment at which it is
// over, in UTC. An empty text, or "never", is no end.
func ParseEnd(text string) (*time.Time, error) {
	if text == "" || text == "never" {
		return nil, nil
	}

	day, err := time.Parse(time.DateOnly, text)
	if err != nil {
		return nil, fault.New(fault.Invalid, "%.40q is not a date; write it like 2030-12-31", text)
	}
	return endOf(day), nil
}

// endOf is the last second of a day. The year 9999 is how people write "never".
func endOf(day time.Time) *time.Time {
	if day.Year() == 9999 {
		return nil
	}
	return new(day.Add(24*time.Hour - time.Second))
}
