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
	c, err := s.claim(ctx, Attempt{Name: name, Zones: zones})
	if err != nil {
		return nil, err
	}
	usual, err := s.suppose(ctx, c)
	if err != nil {
		return nil, err
	}
	codes, err := s.pause(ctx, c, throttle.Code, CodePaused)
	if err != nil {
		return nil, err
	}
	verdicts := []Verdict{}
	for _, z := range zones {
		v, err := s.verdict(ctx, usual, z)
		if err != nil {
			return nil, err
		}
		v.Obstacles = append(v.Obstacles, codes...)
		v.CanLogIn = len(v.Obstacles) == 0
		if !v.CanLogIn {
			v.With = ""
		} else if s.tokensPaused(c.account, z) {
			v.Notes = []string{"Their tokens are paused until they sign in through their authority"}
		}
		verdicts = append(verdicts, v)
	}
	return verdicts, nil
}

// supposed is the way in which someone usually logs in, and what stands before that proof.
type supposed struct {
	proof
	with      string
	obstacles []Obstacle
}

func (s *Service) suppose(ctx context.Context, c claim) (supposed, error) {
	owed, err := s.Lookups.terms.Do(ctx, stampOf(c.account).Account)
	if err != nil {
		return supposed{}, err
	}
	usual := supposed{proof: proof{claim: c, means: means{by: byPassword}, owed: owed}, with: "their password"}
	if c.signsInByLink() {
		linked := c.account.Identities[0]
		usual.by, usual.with = byAuthority, "their account at "+linked.Authority
		usual.account = membership.AsVouched(c.account, linked.Authority, linked.Subject, s.Now())
		return usual, nil
	}
	usual.obstacles, err = s.pause(ctx, c, throttle.Password, PasswordPaused)
	if err != nil || c.upstream == nil {
		return usual, err
	}
	usual.by, usual.with = byAuthority, "their account at "+c.upstream.Name
	usual.identity = &authority.Identity{Authority: c.upstream.Name}
	if !c.upstream.Disabled && c.upstream.Probe(ctx) != nil {
		usual.obstacles = append(usual.obstacles, s.obstacle(Unavailable))
	}
	return usual, nil
}

// signsInByLink tells whether a local account has a linked identity, and no password.
func (c claim) signsInByLink() bool {
	if c.account == nil || c.upstream != nil {
		return false
	}
	return c.account.PasswordHash == "" && len(c.account.Identities) > 0
}

func (s *Service) verdict(ctx context.Context, usual supposed, z zone.Zone) (Verdict, error) {
	a := usual.account
	if a != nil && a.Service {
		obstacles, err := s.foreseeService(ctx, usual.claim, z)
		return Verdict{Zone: z.Name, With: "a token", Obstacles: obstacles}, err
	}
	obstacles := append(s.foresee(usual.proof, z), usual.obstacles...)
	if m := a.In(z.Name); len(obstacles) > 0 && m != nil && m.ZoneChecks {
		onWord := proof{claim: usual.claim, means: means{by: byZone}, owed: usual.owed}
		onWord.SecondFactorOnly = true
		return Verdict{Zone: z.Name, With: "a password that the zone checks", Obstacles: s.foresee(onWord, z)}, nil
	}
	return Verdict{Zone: z.Name, With: usual.with, Obstacles: obstacles}, nil
}

func (s *Service) tokensPaused(a *account.Account, z zone.Zone) bool {
	m := a.In(z.Name)
	return m != nil && a.ActivatedAt != nil && s.Authorities.Overdue(a, m, s.Now())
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
	stranger := s.admits(p, z) && p.account.In(z.Name) == nil
	if stranger { // judge the membership that they would get
		known := cmp.Or(p.account, &account.Account{Name: p.Name, Authority: p.upstream.Name})
		p.account = membership.AsAdmitted(known, z, s.Now())
	}
	if found[0] == "" || found[0] == NotActivated {
		found = append(found, standing(s.holder(p, z), z, p.means, s.Now())...)
	}
	obstacles := []Obstacle{}
	for i, reason := range found {
		if reason == AwaitingApproval && stranger {
			reason = NotAsked
		}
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
