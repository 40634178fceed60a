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
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/proof/passkey"
	"github.com/rodsgate/rodsgate/broker/internal/proof/password"
	"github.com/rodsgate/rodsgate/broker/internal/proof/reconnect"
	"github.com/rodsgate/rodsgate/broker/internal/proof/throttle"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/proof/totp"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// stepTimeout bounds a step, beyond its wait for a hash.
const stepTimeout = 30 * time.Second

// Service holds what a login depends on.
type Service struct {
	DB          *pgxpool.Pool
	Keys        *keyring.Keyring
	Hasher      *password.Hasher
	Guesses     *throttle.Guesses
	Codes       totp.Store
	Passkeys    *passkey.Store
	Reconnects  reconnect.Store
	Authorities *authority.Set
	Changes     *change.Runner
	Lookups     *Lookups
	Config      config.Config
	Log         *slog.Logger
	Now         func() time.Time
	// Remind mails an invitation again, within the limit for such mail.
	Remind func(ctx context.Context, name string) error
	// Count is told each result: "accepted", "unavailable" or a refusal's true reason.
	Count func(door audit.Door, result string)

	twins twins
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
	// Vouched is whom a provider has just sent back from its pages.
	Vouched *authority.Identity
	// Passkey is one that the door has just verified.
	Passkey *passkey.Proof
	// Joining says that a sign-in to the site is on its way to a join link that works. An authority's user then gets an account.
	Joining bool
	// Activated is the account as its invitation's link has just left it.
	Activated *account.Account

	bearer *token.Token    // as Introspect has found it
	caller context.Context // ends when the caller hangs up
}

// Result is a prompt, an acceptance or a refusal. Its zero value admits nobody.
type Result struct {
	Prompt *api.Prompt
	State  string
	// WithCode and WithPasskey say which second factors can answer the prompt.
	WithCode, WithPasskey bool

	Account *account.Account  // set only if accepted
	Zones   []string          // that it may enter, of those asked for
	Save    map[string]string // for the client's store

	// Reason and Message are what the user may know of a refusal.
	Reason   Reason
	Message  string
	MustRead bool // the message says how to get in
}

// Accepted tells whether the user is in.
func (r Result) Accepted() bool { return r.Account != nil }

// Step takes a login one step further. An error is an outage: it lets nobody
// in and counts against nobody.
func (s *Service) Step(ctx context.Context, a Attempt) (Result, error) {
	// The first prompt is the same for every name that may have a password, and needs no account.
	if a.opening() && !a.savesSignIns() && !s.Authorities.For(a.Name).InBrowser() {
		prompt, err := s.passwordPrompt(ctx, a)
		return Result{Prompt: &prompt}, err
	}
	done := s.twins.wait(a)
	defer done()
	return s.conduct(ctx, a, s.decide)
}

// Decline records a sign-in that failed in the browser before it came to any proof.
func (s *Service) Decline(ctx context.Context, a Attempt, reason Reason, detail string) error {
	c, err := s.claim(ctx, a)
	if err != nil {
		return err
	}
	if c.account == nil && reason == UnverifiedAddress { // names without an account are not stored
		s.Log.Info("a provider gave an address that it has not verified", "address", detail)
		detail = ""
	}
	return s.recordRefusal(ctx, &stop{claim: c, cause: reason, detail: detail})
}

// conduct runs a chain, and turns a stop into the caller's prompt, refusal or outage.
func (s *Service) conduct(ctx context.Context, a Attempt, chain func(context.Context, Attempt) (Result, *stop)) (Result, error) {
	// A caller who hangs up must not cut short the counting or the record. It only ends their wait for a hash.
	a.caller = ctx
	limit := stepTimeout
	if s.Authorities.For(a.Name) == nil {
		limit += s.Config.Password.MaxWait.Std()
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), limit)
	defer cancel()
	result, st := chain(ctx, a)
	if st == nil {
		return result, nil
	}
	result, err := s.reply(ctx, st)
	if err != nil {
		s.recordOutage(ctx, st.claim, err)
		return Result{}, err
	}
	return result, nil
}

// reply is what the caller gets of a stop.
func (s *Service) reply(ctx context.Context, st *stop) (Result, error) {
	if st.err != nil {
		return Result{}, st.err
	}
	if st.prompt == nil {
		return s.tell(st), s.recordRefusal(ctx, st)
	}
	state, err := s.seal(st.claim, st.next)
	if err != nil {
		return Result{}, err
	}
	result := Result{Prompt: st.prompt, State: state}
	if st.next.Proved != nil {
		result.WithCode = st.claim.account.HasTOTP
		result.WithPasskey = st.claim.account.Passkeys > 0
	}
	return result, nil
}
