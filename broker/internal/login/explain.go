package login

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/proof/throttle"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// Obstacle is something that stands in a login's way, and what to do about it.
type Obstacle struct {
	Reason Reason     `json:"reason"`
	Fact   string     `json:"fact"`
	Remedy string     `json:"remedy"`
	Until  *time.Time `json:"until,omitempty"`
}

// Verdict is what would become of a login with the right credentials.
type Verdict struct {
	Zone      string     `json:"zone"`
	CanLogIn  bool       `json:"can_log_in"`
	With      string     `json:"with,omitempty"` // what they would log in with
	Obstacles []Obstacle `json:"obstacles"`
	Notes     []string   `json:"notes,omitempty"` // what else is worth knowing
}

// Explain says for each zone what a login would meet, supposing that the user
// gives the right password and code. It counts, spends and records nothing.
func (s *Service) Explain(ctx context.Context, name string, zones []zone.Zone) ([]Verdict, error) {
	c, claimErr := s.claim(ctx, Attempt{Name: name, Zones: zones})
	owed, owedErr := s.Lookups.terms.Do(ctx, stampOf(c.account).Account)
	passwords, passwordsErr := s.pause(ctx, c, throttle.Password, PasswordPaused)
	codes, codesErr := s.pause(ctx, c, throttle.Code, CodePaused)
	if err := cmp.Or(claimErr, owedErr, passwordsErr, codesErr); err != nil {
		return nil, err
	}
	own, with := proof{claim: c, means: means{by: byPassword}, owed: owed}, "their password"
	if c.upstream != nil {
		own.by, own.identity, with = byAuthority, &authority.Identity{Authority: c.upstream.Name}, "their account at "+c.upstream.Name
		if !c.upstream.Disabled && c.upstream.Probe(ctx) != nil {
			passwords = append(passwords, s.obstacle(Unavailable))
		}
	}
	if a := c.account; a != nil && c.upstream == nil && a.PasswordHash == "" && len(a.Identities) > 0 {
		from := a.Identities[0].Authority
		own.by, with, passwords = byAuthority, "their account at "+from, nil
		own.account = new(*a)
		own.account.Vouched = membership.VouchedNow(a, from, s.Now())
	}
	onWord := proof{claim: c, means: means{by: byZone}, owed: owed}
	onWord.SecondFactorOnly = true

	verdicts := []Verdict{}
	for _, z := range zones {
		v := Verdict{Zone: z.Name, With: with, Obstacles: append(s.foresee(own, z), passwords...)}
		if m := cmp.Or(c.account, &account.Account{}).In(z.Name); len(v.Obstacles) > 0 && m != nil && m.ZoneChecks {
			v.With, v.Obstacles = "a password that the zone checks", s.foresee(onWord, z)
		}
		if c.account != nil && c.account.Service {
			var err error
			if v.Obstacles, err = s.foreseeService(ctx, c, z); err != nil {
				return nil, err
			}
			v.With = "a token"
		}
		v.Obstacles = append(v.Obstacles, codes...)
		if v.CanLogIn = len(v.Obstacles) == 0; !v.CanLogIn {
			v.With = ""
		}
		if a := c.account; a != nil && a.In(z.Name) != nil && a.ActivatedAt != nil && v.CanLogIn && s.Authorities.Overdue(a, a.In(z.Name), s.Now()) {
			v.Notes = []string{"Their tokens are paused until they sign in through their authority"}
		}
		verdicts = append(verdicts, v)
	}
	return verdicts, nil
}

// Hurdles tells an account's owner what would bar them from a zone, whatever their proof.
func (s *Service) Hurdles(ctx context.Context, a *account.Account, z zone.Zone) (messages []string, err error) {
	owed, err := s.Lookups.terms.Do(ctx, a.ID)
	for _, reason := range standing(holder{name: a.Name, account: a, owed: owed}, z, means{by: byAnything}, s.Now()) {
		messages = append(messages, s.fill(reasons[reason].message))
	}
	return messages, err
}

// foreseeService supposes the best token that a service account has for a zone.
func (s *Service) foreseeService(ctx context.Context, c claim, z zone.Zone) ([]Obstacle, error) {
	held, err := token.List(ctx, s.DB, c.account.ID)
	found := s.foresee(proof{claim: c, means: means{byToken, &token.Token{ExpiresAt: s.Now().Add(time.Hour)}}}, z)
	if c.account.In(z.Name) != nil && !slices.ContainsFunc(held, func(t token.Token) bool { return t.Covers(z) && !t.Expired(s.Now()) }) {
		found = append(found, s.obstacle(NoToken))
	}
	return found, err
}

// foresee takes a supposed proof through screen and standing.
func (s *Service) foresee(p proof, z zone.Zone) []Obstacle {
	p.Zones = []zone.Zone{z}
	found := []Reason{cmp.Or(s.screenName(p.claim), p.screenAccount())}
	if s.admits(p, z) && (p.account == nil || p.account.In(z.Name) == nil) { // judge the membership that they would get
		p.account = new(*cmp.Or(p.account, &account.Account{Name: p.Name, Authority: p.upstream.Name}))
		p.account.Memberships = []account.Membership{membership.Offered(z, p.upstream.Name, s.Now())}
	}
	if found[0] == "" || found[0] == NotActivated {
		found = append(found, standing(s.holder(p, z), z, p.means, s.Now())...)
	}
	obstacles := []Obstacle{}
	for i, reason := range found {
		if reason != "" && !slices.Contains(found[:i], reason) {
			obstacles = append(obstacles, s.obstacle(reason))
		}
	}
	return obstacles
}

// pause returns a back-off as an obstacle, if there is one that the account would meet.
func (s *Service) pause(ctx context.Context, c claim, kind throttle.Kind, reason Reason) ([]Obstacle, error) {
	if kind == throttle.Code && (c.account == nil || !c.account.HasTOTP) {
		return nil, nil
	}
	until, err := s.Guesses.PausedUntil(ctx, c.target(), kind)
	if until.IsZero() {
		return nil, err
	}
	o := s.obstacle(reason)
	o.Until = &until
	return []Obstacle{o}, err
}

func (s *Service) obstacle(reason Reason) Obstacle {
	return Obstacle{Reason: reason, Fact: reason.Fact(), Remedy: s.fill(reasons[reason].remedy)}
}
