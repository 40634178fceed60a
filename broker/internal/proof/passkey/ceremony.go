package passkey

import (
	"context"
	"errors"
	"net"
	"net/url"
	"strings"
	"time"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/webauthn"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/keyring"
	"github.com/rodsgate/rodsgate/broker/internal/base/secret"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

const challengeLifetime = 5 * time.Minute

// Store adds passkeys and checks sign-ins with them, for one site.
type Store struct {
	Host string

	rp   *webauthn.WebAuthn // nil if the site is reached by an IP address
	db   database.Querier
	keys *keyring.Keyring
	now  func() time.Time
}

// NewStore returns the passkeys of the site at a URL.
func NewStore(c config.Config, db database.Querier, keys *keyring.Keyring, now func() time.Time) (*Store, error) {
	u, err := url.Parse(strings.ToLower(c.Web.PublicURL))
	if err != nil {
		return nil, err
	}
	s := &Store{Host: u.Hostname(), db: db, keys: keys, now: now}
	if net.ParseIP(s.Host) != nil {
		return s, nil
	}
	origin := strings.TrimSuffix(u.String(), ":443")
	// The library refuses what browsers would, such as a name that is no domain.
	s.rp, _ = webauthn.New(&webauthn.Config{RPID: s.Host, RPDisplayName: c.Site.Name, RPOrigins: []string{origin}})
	return s, nil
}

// Possible tells whether browsers take passkeys for this site. They take none for an IP address.
func (s *Store) Possible() bool { return s.rp != nil }

var errImpossible = fault.New(fault.Conflict, "Passkeys need a site that is reached by its name, and this one is reached by an IP address.")

// Challenge is what a browser needs for a ceremony. The state comes back with its answer.
type Challenge struct {
	Options any    `json:"options"`
	State   string `json:"state"`
}

// Answer is what a browser made of a Challenge.
type Answer struct{ State, Credential string }

// Flaw is the error for an answer that proves nothing. It is no outage.
type Flaw string

func (f Flaw) Error() string { return string(f) }

func flaw(err error) Flaw {
	if e, ok := errors.AsType[*protocol.Error](err); ok {
		return Flaw(fault.Line(e.Details))
	}
	return "the answer is malformed"
}

type state struct {
	Session webauthn.SessionData
	Expires time.Time
	// PasswordOf is the account whose password was given for this sign-in, or 0.
	PasswordOf int64
}

// challenge encrypts a ceremony's state, so that it opens only for the same purpose.
func (s *Store) challenge(purpose string, passwordOf int64, options any, session *webauthn.SessionData) (Challenge, error) {
	session.AllowedCredentialIDs = nil // the caller checks whose passkey it is
	sealed, err := s.keys.Pack("passkey "+purpose, state{*session, s.now().Add(challengeLifetime), passwordOf})
	return Challenge{options, sealed}, err
}

const staleChallenge Flaw = "the challenge is foreign or has expired"

func (s *Store) open(purpose string, answer Answer) (state, error) {
	var st state
	err := s.keys.Unpack("passkey "+purpose, answer.State, &st)
	if !s.Possible() || errors.Is(err, keyring.ErrUnreadable) {
		return state{}, staleChallenge
	}
	if err != nil {
		return state{}, err
	}
	if !s.now().Before(st.Expires) {
		return state{}, staleChallenge
	}
	return st, nil
}

func spend(ctx context.Context, q database.Querier, st state) error {
	fresh, err := database.Changed(ctx, q,
		`INSERT INTO spent_challenges VALUES ($1, $2) ON CONFLICT DO NOTHING`, secret.Digest(st.Session.Challenge), st.Expires)
	if err != nil {
		return err
	}
	if !fresh {
		return Flaw("the answer was used before")
	}
	return nil
}

// Offer starts the making of a passkey for an account.
func (s *Store) Offer(ctx context.Context, purpose string, a *account.Account) (Challenge, error) {
	if !s.Possible() {
		return Challenge{}, errImpossible
	}
	h, err := s.holder(ctx, a)
	if err != nil {
		return Challenge{}, err
	}
	wanted := protocol.AuthenticatorSelection{
		ResidentKey: protocol.ResidentKeyRequirementPreferred, UserVerification: protocol.VerificationPreferred,
	}
	creation, session, err := s.rp.BeginRegistration(h,
		webauthn.WithExclusions(h.descriptors()), webauthn.WithAuthenticatorSelection(wanted))
	if err != nil {
		return Challenge{}, err
	}
	return s.challenge(purpose, 0, creation, session)
}

// Add stores the passkey that a browser has made on an Offer.
func (s *Store) Add(ctx context.Context, tx database.Querier, purpose string, a *account.Account, name string, answer Answer) error {
	st, err := s.open(purpose, answer)
	if err != nil {
		return err
	}
	parsed, err := protocol.ParseCredentialCreationResponseBytes([]byte(answer.Credential))
	if err != nil {
		return flaw(err)
	}
	made, err := s.rp.CreateCredential(holder{handle: st.Session.UserID, name: a.Name}, st.Session, parsed)
	if err != nil {
		return flaw(err)
	}
	if err := spend(ctx, tx, st); err != nil {
		return err
	}
	made.Attestation = webauthn.CredentialAttestation{} // nothing asks for it again
	added, err := database.Changed(ctx, tx, `
		INSERT INTO passkeys (account_id, name, host, credential_id, user_handle, credential, sign_count, created_at)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8) ON CONFLICT DO NOTHING`,
		a.ID, name, s.Host, made.ID, st.Session.UserID, made, made.Authenticator.SignCount, s.now())
	if err != nil {
		return err
	}
	if !added {
		return Flaw("this passkey is in use here already")
	}
	return nil
}
