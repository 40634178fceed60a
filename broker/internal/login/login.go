package login

import (
	"context"
	"log/slog"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/base/keyring"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/proof/password"
	"github.com/rodsgate/rodsgate/broker/internal/proof/throttle"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/proof/totp"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

const stepTimeout = 30 * time.Second

// Service holds what a login depends on.
type Service struct {
	DB          *pgxpool.Pool
	Keys        *keyring.Keyring
	Hasher      *password.Hasher
	Guesses     *throttle.Guesses
	Codes       totp.Store
	Authorities *authority.Set
	Changes     *change.Runner
	Lookups     *Lookups
	Config      config.Config
	Log         *slog.Logger
	Now         func() time.Time
	// Count is told each result: "accepted", "unavailable" or a refusal's true reason.
	Count func(door audit.Door, result string)
}

// Attempt is one step of a login.
type Attempt struct {
	Door   audit.Door
	Client string      // who relays it: a zone's client, or a browser's address
	Zones  []zone.Zone // any one of them will do; none for the site
	Name   string

	State  string  // of the Result before
	Answer *string // to its prompt; with no State, a password or a token

	CanAsk   bool // the door can put a further prompt
	HasStore bool // the client has pam_interactive's store
	// SecondFactorOnly takes the caller's word for the password. The door must
	// have checked that the caller is granted this.
	SecondFactorOnly bool
	// Vouched is whom the name's own authority has just sent back from its pages.
	Vouched *authority.Identity
}

// Result is a prompt, an acceptance or a refusal. Its zero value admits nobody.
type Result struct {
	Prompt *api.Prompt
	State  string

	Account *account.Account  // set only if accepted
	Save    map[string]string // for the client's store

	// Reason and Message are what the user may know of a refusal.
	Reason   Reason
	Message  string
	MustRead bool // the message says how to get in

	cause Reason // the true reason, for the record
}

// Accepted tells whether the user is in.
func (r Result) Accepted() bool { return r.Account != nil }

// run is one step under way.
type run struct {
	*Service
	Attempt
	ticket
	upstream *authority.Authority // nil for local passwords
	account  *account.Account     // nil if the name has none
	token    *token.Token         // set if a token is the proof
	proven   bool                 // the first factor was right, so the user may hear the truth
	repeated bool                 // the password was a repeat, and cost no guess
	open     []zone.Zone          // the zones that nothing bars
	method   string               // how the user got in, for the record
}

// begin starts a run with the authority that the name belongs to.
func (s *Service) begin(a Attempt) *run {
	return &run{Service: s, Attempt: a, upstream: s.Authorities.For(a.Name)}
}

// Step takes a login one step further. An error is an outage: it lets nobody
// in and counts against nobody.
func (s *Service) Step(ctx context.Context, a Attempt) (Result, error) {
	// The first prompt is the same for every name that has a password, and needs no lookup.
	opening := a.CanAsk && a.State == "" && a.Answer == nil && a.Vouched == nil && !a.SecondFactorOnly
	if upstream := s.Authorities.For(a.Name); opening && (upstream == nil || !upstream.InBrowser()) {
		return Result{Prompt: &api.Prompt{Text: "Password:", Hidden: true, Password: true}}, nil
	}
	return s.conduct(ctx, a, (*run).step)
}

func (s *Service) conduct(ctx context.Context, a Attempt, step func(*run, context.Context) (Result, error)) (Result, error) {
	// A caller who hangs up must not cut short the counting or the record.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), stepTimeout)
	defer cancel()
	r := s.begin(a)
	var result Result
	err := r.load(ctx)
	if err == nil {
		result, err = step(r, ctx)
	}
	if err == nil && result.Prompt == nil {
		err = r.record(ctx, result)
	}
	if err != nil {
		r.recordOutage(ctx, err)
		return Result{}, err
	}
	return result, nil
}

func (r *run) load(ctx context.Context) (err error) {
	if username.Check(r.Name) == nil {
		r.account, err = r.Lookups.accounts.Do(ctx, username.Key(r.Name))
	}
	return err
}

func (r *run) step(ctx context.Context) (Result, error) {
	if reason := r.screenName(); reason != "" {
		return r.refuse(reason)
	}
	switch {
	case r.State != "":
		return r.resume(ctx)
	case r.Vouched != nil:
		return r.vouched(ctx, r.Vouched)
	case r.SecondFactorOnly:
		return r.takeCallersWord(ctx)
	case r.Answer != nil && token.LooksLike(*r.Answer):
		return r.judgeToken(ctx, *r.Answer)
	case r.upstream != nil && r.upstream.InBrowser():
		return r.offerBrowser(ctx)
	case r.Answer != nil:
		return r.judgePassword(ctx, *r.Answer)
	}
	return r.refuse(WrongPassword)
}

func (r *run) resume(ctx context.Context) (Result, error) {
	valid, err := r.openTicket()
	if err != nil {
		return Result{}, err
	}
	if !valid || r.Answer == nil {
		return r.refuse(TimedOut)
	}
	switch answer := *r.Answer; r.Stage {
	case stageMethod:
		return r.chooseMethod(ctx, answer)
	case stageToken:
		return r.judgeToken(ctx, answer)
	case stageBrowser:
		return r.judgeHandoff(ctx, answer)
	case stageDevice:
		return r.judgeDevice(ctx, answer)
	default:
		return r.judgeCode(ctx, answer)
	}
}

func (r *run) onSite() bool { return len(r.Zones) == 0 }
