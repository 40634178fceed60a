package admin

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
)

var errMergeNeedsInto = fault.New(fault.Invalid, "merge needs into: the account that stays")

func isLocalPerson(s situation) bool { return !s.Service && !hasAuthority(s) }

func merge(ctx context.Context, j *job, in mergeInput) error {
	if in.Into == "" {
		return errMergeNeedsInto
	}
	return j.Also(ctx, in.Into, func(c *change.Change) error {
		if c.Account == nil {
			return fault.New(fault.Invalid, "there is no account %.80q", in.Into)
		}
		if err := j.Memberships.CanMerge(j.Account, c.Account); err != nil {
			return err
		}
		j.Notes = append(j.Notes, leftByMerge(j.Account, c.Account)...)
		j.heir = c.Account.Name
		if err := j.Credentials.TakeSecondFactor(ctx, c, j.Account); err != nil {
			return err
		}
		return membership.Merge(ctx, c, j.Change, suspender)
	})
}

// PreviewMerge says in sentences what a merge would do and leave undone, or why it is refused.
func (s *Service) PreviewMerge(ctx context.Context, caller Caller, name, into string) ([]string, error) {
	if err := caller.mustGovern(""); err != nil {
		return nil, err
	}
	if strings.TrimSpace(into) == "" {
		return nil, errMergeNeedsInto
	}
	var pair []*account.Account
	for _, name := range []string{name, into} {
		a, err := account.ByName(ctx, s.Changes.DB, strings.TrimSpace(name))
		if err != nil {
			return nil, err
		}
		if a == nil {
			return nil, fault.New(fault.Invalid, "there is no account %.80q", name)
		}
		pair = append(pair, a)
	}
	if err := s.Memberships.CanMerge(pair[0], pair[1]); err != nil {
		return nil, err
	}
	return slices.Concat(movedByMerge(pair[0], pair[1]), leftByMerge(pair[0], pair[1])), nil
}

// sentences collects what a merge has to say.
type sentences []string

func (s *sentences) add(format string, args ...any) { *s = append(*s, fmt.Sprintf(format, args...)) }

func movedByMerge(from, into *account.Account) []string {
	var says sentences
	says.add("The account %s ends, with its password, tokens and logins. Its history goes to %s.", from.Name, into.Name)
	for _, g := range from.Grants {
		says.add("A grant in %s moves: %s (%s).", g.Zone, g.Describe(), g.Reason())
	}
	if into.Authority == account.Local {
		for _, i := range from.Identities {
			says.add("The identity “%s” at %s will sign in as %s.", i.Label, i.Authority, into.Name)
		}
	}
	for _, name := range from.Manages {
		says.add("%s will manage the project %s.", into.Name, name)
	}
	if from.SuspendedBy != "" {
		says.add("%s will be suspended on the whole site.", into.Name)
	}
	for _, zone := range from.SuspendedZones {
		says.add("%s will be suspended in %s.", into.Name, zone)
	}
	for _, scope := range slices.Sorted(maps.Keys(from.LastDays)) {
		says.add("The last day in %s, %s, will also end what %s gets there uninvited.", scope, grant.Day(from.LastDayIn(scope)), into.Name)
	}
	return says
}

func leftByMerge(from, into *account.Account) []string {
	var says sentences
	if zones := from.Zones(); len(zones) > 0 {
		says.add("In iRODS (%s), the files and permissions of %s stay with that user. "+
			"Give %s access to them with ichmod, or move them with imv.",
			strings.Join(zones, ", "), from.Name, into.Name)
	}
	if slices.ContainsFunc(from.Grants, func(g *grant.Grant) bool { return g.Source == grant.Yoda }) {
		says.add("Yoda's groups still name %s. Add %s to them there.", from.Name, into.Name)
	}
	if from.Enrolled && !into.Enrolled {
		says.add("The second factor of %s moves, but not its recovery codes. They should make new ones.", from.Name)
	}
	if from.Enrolled && into.Enrolled {
		says.add("%s keeps its own second factor, and that of %s ends.", into.Name, from.Name)
	}
	if len(from.Identities) > 0 && into.Authority != account.Local {
		says.add("The identities that %s has linked end, with what they gave: %s signs in at %s alone.",
			from.Name, into.Name, into.Authority)
	}
	if from.Oversees() {
		says.add("An administrator's or auditor's role does not move. Give it to %s if they need it.", into.Name)
	}
	if membership.Pending(into) && len(from.Identities) == 0 {
		says.add("%s is not activated yet, and needs its invitation link to get a password.", into.Name)
	}
	return says
}
