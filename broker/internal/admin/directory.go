package admin

import (
	"cmp"
	"context"
	"fmt"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

// RenamedInDirectory is the obstacle of a person whose login name has changed, while their account's has not.
const RenamedInDirectory login.Reason = "renamed_in_directory"

// addDirectory adds to each verdict what the name's directory says now. The account may be nil.
func (s *Service) addDirectory(ctx context.Context, caller Caller, name string, a *account.Account, verdicts []login.Verdict) error {
	upstream := s.Authorities.For(name)
	if upstream == nil || upstream.Disabled {
		return nil
	}
	if a != nil && a.Authority != upstream.Name {
		return nil
	}
	directory, ok := upstream.Upstream.(authority.Finder)
	if !ok {
		return nil
	}
	obstacle, err := s.askDirectory(ctx, caller, directory, name, a)
	if obstacle == nil {
		return err
	}
	for i := range verdicts {
		v := &verdicts[i]
		if m := cmp.Or(a, &account.Account{}).In(v.Zone); m != nil && m.ZoneChecks { // they may get in without the directory
			v.Notes = append(v.Notes, obstacle.Fact)
		} else {
			v.CanLogIn, v.With, v.Obstacles = false, "", append([]login.Obstacle{*obstacle}, v.Obstacles...)
		}
	}
	return nil
}

// askDirectory finds nothing in an outage, which the login decision reports.
func (s *Service) askDirectory(ctx context.Context, caller Caller, directory authority.Finder, name string,
	a *account.Account) (*login.Obstacle, error) {
	person, outage := directory.ByName(ctx, name)
	if outage != nil {
		return nil, nil
	}
	tied := a != nil && a.SubjectAt(a.Authority) != ""
	if tied && (person == nil || person.Contradicts(a)) {
		owner, outage := directory.BySubject(ctx, a.SubjectAt(a.Authority))
		switch {
		case owner != nil && owner.NewName(name) != "":
			return s.renamed(a, owner.NewName(name)), nil
		case outage == nil && owner == nil && person != nil:
			return &login.Obstacle{Reason: login.OtherIdentity, Fact: "The name has passed to another entry in the directory",
				Remedy: "If that is the same person, relink the account. If not, rename or delete it."}, nil
		}
		return nil, nil
	}
	if person == nil {
		return nil, nil
	}
	held, err := account.BySubject(ctx, s.Changes.DB, person.Subject)
	switch {
	case err != nil:
		return nil, err
	case held == nil || username.Key(held.Name) == username.Key(name):
		return barred(person.Barred(s.Changes.Now())), nil
	case !caller.Site && !caller.sees(held):
		return &login.Obstacle{Reason: login.OtherIdentity, Fact: "This person has an account under another name",
			Remedy: "Ask a site administrator."}, nil
	case person.FoundAs(held.Name):
		return &login.Obstacle{Reason: login.OtherIdentity, Fact: "This person's account is " + held.Name,
			Remedy: "They must log in under that name."}, nil
	}
	o := s.renamed(held, name)
	if a != nil {
		o.Remedy = "Delete the account " + a.Name + ", which is in the way. " + o.Remedy
	}
	return o, nil
}

func (s *Service) renamed(a *account.Account, name string) *login.Obstacle {
	o := &login.Obstacle{Reason: RenamedInDirectory,
		Fact: fmt.Sprintf("The directory has changed the login name of %s to %.80q", a.Name, name)}
	switch {
	case username.Check(name) != nil:
		o.Remedy = "iRODS cannot hold that name. Have it changed in the directory, or let ldap.user_filter find people by another " +
			"attribute."
	case s.Authorities.NameFor(name) != a.Authority:
		o.Remedy = "That name does not select " + a.Authority + ". Add its domain to the authority's domains, and then rename the account."
	default:
		o.Remedy = fmt.Sprintf("Run: rodsgate user rename %s --new-name %s. In iRODS that is a new user, so give it the old one's data "+
			"and groups. "+
			"Until then the password works under neither name, and tokens under the old one.", a.Name, name)
	}
	return o
}

func barred(why authority.Denial) *login.Obstacle {
	reason, found := map[authority.Denial]login.Reason{authority.Disabled: login.UpstreamDisabled,
		authority.Expired: login.UpstreamExpired}[why]
	if !found {
		return nil
	}
	return &login.Obstacle{Reason: reason, Fact: reason.Fact(), Remedy: "Only the directory's administrators can change that."}
}
