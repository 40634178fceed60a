package admin

import (
	"context"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/credential"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

// resolve lets the actions on service accounts take a name without its suffix.
func (s *Service) resolve(ctx context.Context, action Action, name string) (string, error) {
	if !action.forService || strings.Contains(name, "@") {
		return name, nil
	}
	service, err := account.ByName(ctx, s.Changes.DB, name+account.ServiceSuffix)
	if service != nil || action.takes == invitee {
		name += account.ServiceSuffix
	}
	return name, err
}

func createService(ctx context.Context, j *job, in serviceInput) error {
	if err := j.checkServiceIsMeant(in.Zone); err != nil {
		return err
	}
	if j.Account == nil && in.Email == "" && j.By.Door != audit.CommandLine {
		maker, err := j.Inviter(ctx, j.By.Name, in.Zone)
		if err != nil {
			return err
		}
		in.Email = maker.Email
	}
	return j.Memberships.CreateService(ctx, j.Change, membership.Invitation{
		Invitee: membership.Invitee{DisplayName: in.DisplayName, Email: in.Email}, Zone: in.Zone, Groups: in.Groups, LastDay: in.Ends,
	})
}

// checkServiceIsMeant refuses a name that exists, unless the caller administers the site, made that
// account, or brings it from one of their zones into another. Anyone else would take it over.
func (j *job) checkServiceIsMeant(zone string) error {
	a := j.Account
	switch {
	case a == nil:
		return nil
	case !a.Service:
		return fault.New(fault.Invalid, "%s is a person's account; give the service a name like sequencer", a.Name)
	case j.request.New:
		return membership.ErrServiceTaken(a)
	case j.caller.Site:
		return nil
	}
	madeIt := username.Key(a.CreatedBy) == username.Key(j.By.Name)
	if j.caller.Governs(a.Maker) && (madeIt || a.In(zone) == nil) {
		return nil
	}
	return membership.ErrServiceTaken(a)
}

func (j *job) mustBeService() error {
	if !j.Account.Service {
		return fault.New(fault.Forbidden, "%s is a person, and people make and revoke their own tokens", j.Account.Name)
	}
	return nil
}

// createToken always names the zones, so that the token opens none that takes the account in later.
func createToken(ctx context.Context, j *job, in newTokenInput) error {
	if err := j.mustBeService(); err != nil {
		return err
	}
	request := credential.TokenRequest{Name: in.Name, Days: in.Days, Zones: j.Account.Zones()}
	if in.Zone != "" {
		request.Zones = []string{in.Zone}
	}
	if len(request.Zones) == 0 {
		return fault.New(fault.Conflict, "%s is in no zone", j.Account.Name)
	}
	if err := j.checkTokenName(ctx, tokenInput{Zone: in.Zone, Name: in.Name}, request.Zones); err != nil {
		return err
	}
	made, err := j.Credentials.MakeToken(ctx, j.Change, request)
	j.made = &made
	return err
}

// checkTokenName refuses the name of a token that works. The wanted token
// counts as made already only if that name opens all of its zones.
func (j *job) checkTokenName(ctx context.Context, in tokenInput, zones []string) error {
	held, err := j.namedTokens(ctx, in)
	var open []string
	for _, t := range held {
		if !t.Expired(j.Now) {
			open = append(open, t.LiveZones()...)
		}
	}
	if len(open) == 0 {
		return err
	}
	const remedy = "choose another name, or revoke that one first"
	for _, zone := range zones {
		if !slices.Contains(open, zone) {
			return fault.New(fault.Conflict, "%s has a token called %.80q, which does not open %s; %s", j.Account.Name, in.Name, zone,
				remedy)
		}
	}
	return fault.Already("%s has a token called %.80q; %s", j.Account.Name, in.Name, remedy)
}

func revokeToken(ctx context.Context, j *job, in tokenInput) error {
	if err := j.mustBeService(); err != nil {
		return err
	}
	if in.Name == "" {
		return fault.New(fault.Invalid, "revoke-token needs name, the name of the token")
	}
	named, err := j.namedTokens(ctx, in)
	if err != nil {
		return err
	}
	if len(named) == 0 {
		return fault.Already("%s has no token called %.80q here", j.Account.Name, in.Name)
	}
	for _, t := range named {
		if !j.caller.reaches(t) {
			return fault.New(fault.Forbidden,
				"that token opens other zones too; suspend the account in yours, or ask an administrator of the whole site")
		}
		if err := credential.EndToken(ctx, j.Change, t.ID); err != nil {
			return err
		}
	}
	return nil
}

// namedTokens returns the tokens of a name that open the zone, or any if none is named.
func (j *job) namedTokens(ctx context.Context, in tokenInput) ([]token.Token, error) {
	held, err := token.List(ctx, j.Tx, j.Account.ID)
	return slices.DeleteFunc(held, func(t token.Token) bool {
		elsewhere := in.Zone != "" && !slices.Contains(t.LiveZones(), in.Zone)
		return t.Name != in.Name || elsewhere
	}), err
}

// reaches tells whether all zones of a service account's token are the caller's.
// One whose zones are all deleted is the site's.
func (c Caller) reaches(t token.Token) bool {
	zones := t.LiveZones()
	return c.Site || len(zones) > 0 && !slices.ContainsFunc(zones, func(zone string) bool { return !c.Governs(zone) })
}
