package login

import (
	"cmp"
	"context"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/proof/throttle"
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
	Obstacles []Obstacle `json:"obstacles"`
}

// Explain runs the stages of a login for each zone, supposing that the user
// gives the right password and code. It counts, spends and records nothing.
func (s *Service) Explain(ctx context.Context, name string, zones []zone.Zone) ([]Verdict, error) {
	r := s.begin(Attempt{Name: name})
	if err := r.load(ctx); err != nil {
		return nil, err
	}
	everywhere, err := r.pauses(ctx)
	if err != nil {
		return nil, err
	}
	if r.upstream != nil && !r.upstream.Disabled {
		r.Identity = &authority.Identity{}
		if err := r.upstream.Probe(ctx); err != nil {
			everywhere = append(everywhere, s.obstacle(Unavailable))
		}
	}
	verdicts := []Verdict{}
	for _, z := range zones {
		r.Zones = []zone.Zone{z}
		found, err := r.foresee(ctx, z)
		if err != nil {
			return nil, err
		}
		v := Verdict{Zone: z.Name, Obstacles: []Obstacle{}}
		for _, reason := range found {
			v.Obstacles = append(v.Obstacles, s.obstacle(reason))
		}
		v.Obstacles = append(v.Obstacles, everywhere...)
		v.CanLogIn = len(v.Obstacles) == 0
		verdicts = append(verdicts, v)
	}
	return verdicts, nil
}

func (r *run) foresee(ctx context.Context, z zone.Zone) ([]Reason, error) {
	screened := cmp.Or(r.screenName(), r.screenAccount())
	if screened != "" && screened != NotActivated {
		return []Reason{screened}, nil
	}
	found, err := r.obstacles(ctx, z)
	if screened != "" {
		return append([]Reason{screened}, found...), err
	}
	if len(found) > 0 || r.account != nil && r.account.In(z.Name) != nil {
		return found, err
	}
	// The zone would admit them: judge the membership that they would get.
	admitted := *r
	admitted.account = &account.Account{}
	if r.account != nil {
		*admitted.account = *r.account
	}
	admitted.account.Memberships = []account.Membership{membership.Offered(z, r.upstream.Name, r.Now())}
	return admitted.obstacles(ctx, z)
}

func (r *run) pauses(ctx context.Context) (found []Obstacle, err error) {
	for _, kind := range []throttle.Kind{throttle.Password, throttle.Code} {
		o := r.obstacle(PasswordPaused)
		if kind == throttle.Code {
			if o = r.obstacle(CodePaused); r.account == nil || !r.account.Enrolled {
				continue
			}
		}
		until, err := r.Guesses.PausedUntil(ctx, r.guessSubject(), kind)
		if err != nil {
			return nil, err
		}
		if !until.IsZero() {
			o.Until = &until
			found = append(found, o)
		}
	}
	return found, nil
}

func (s *Service) obstacle(reason Reason) Obstacle {
	return Obstacle{Reason: reason, Fact: reason.Fact(), Remedy: s.fill(reasons[reason].remedy)}
}
