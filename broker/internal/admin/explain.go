package admin

import (
	"context"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// Explanation says whether someone could log in now.
type Explanation struct {
	Name         string          `json:"name"`
	Authority    string          `json:"authority"`
	NeedsCode    bool            `json:"needs_code"`
	NeedsPasskey bool            `json:"needs_passkey"`
	Zones        []login.Verdict `json:"zones"`
	Attempts     []audit.Event   `json:"last_attempts"`
	MailTrouble
}

// Explain asks the login decision about each of the caller's zones.
func (s *Service) Explain(ctx context.Context, caller Caller, name string) (Explanation, error) {
	name = strings.TrimSpace(name)
	e := Explanation{Name: name, Authority: s.Authorities.NameFor(name), Attempts: []audit.Event{}}
	a, err := account.ByName(ctx, s.Changes.DB, name)
	if err != nil {
		return e, err
	}
	if !caller.Site && !caller.sees(a) {
		return e, notFound(name)
	}
	zones, err := s.Zones(ctx, caller)
	if err != nil {
		return e, err
	}
	foreign := slices.DeleteFunc(slices.Clone(zones), func(z zone.Zone) bool { return a.In(z.Name) != nil })
	zones = append(slices.DeleteFunc(zones, func(z zone.Zone) bool { return a.In(z.Name) == nil }), foreign...)
	e.Zones, err = s.Logins.Explain(ctx, name, zones)
	if err != nil || username.Check(name) != nil {
		return e, err
	}
	if err := s.addDirectory(ctx, caller, name, a, e.Zones); err != nil {
		return e, err
	}
	if a == nil { // what became of an account that is gone
		e.Attempts, err = audit.Search(ctx, s.Changes.DB, audit.Filter{Name: name, Limit: 10})
		return e, err
	}
	if err := s.addIRODS(ctx, a, zones, e.Zones); err != nil {
		return e, err
	}
	e.MailTrouble, err = s.mailTrouble(ctx, a)
	if err != nil {
		return e, err
	}
	e.NeedsCode, e.NeedsPasskey = a.HasTOTP, a.Enrolled && !a.HasTOTP
	scope, _ := caller.scope("")
	e.Attempts, err = audit.Search(ctx, s.Changes.DB,
		audit.Filter{AccountID: a.ID, Zones: scope, OwnTime: !caller.Site, Actions: []string{audit.Login, audit.Refusal}, Limit: 10})
	return e, err
}
