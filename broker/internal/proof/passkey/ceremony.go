package passkey

import (
	"cmp"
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
	// The library refuses what browsers would: an IP address, or a name that is no domain.
	s.rp, _ = webauthn.New(&webauthn.Config{RPID: s.Host, RPDisplayName: c.Site.Name, RPOrigins: []string{strings.TrimSuffix(u.String(), ":443")}})
	if net.ParseIP(s.Host) != nil {
		s.rp = nil
	}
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
func (s *Store) challenge(purpose string, passwordOf int64, options any, session *webauthn.SessionData, err error) (Challenge, error) {
	if err != nil {
		return Challenge{}, err
	}
	session.AllowedCredentialIDs = nil // the caller checks whose passkey it is
	sealed, err := s.keys.Pack("passkey "+purpose, state{*session, s.now().Add(challengeLifetime), passwordOf})
	return Challenge{options, sealed}, err
}

func (s *Store) open(purpose string, answer Answer) (st state, err error) {
	err = s.keys.Unpack("passkey "+purpose, answer.State, &st)
	if !s.Possible() || errors.Is(err, keyring.ErrUnreadable) || err == nil && !s.now().Before(st.Expires) {
		return st, Flaw("the challenge is foreign or has expired")
	}
	return st, err
}

func spend(ctx context.Context, q database.Querier, st state) error {
	fresh, err := database.Changed(ctx, q, `INSERT INTO spent_challenges VALUES ($1, $2) ON CONFLICT DO NOTHING`, secret.Digest(st.Session.Challenge), st.Expires)
	if !fresh && err == nil {
		return Flaw("the answer was used before")
	}
	return err
}

// Offer starts the making of a passkey for an account.
func (s *Store) Offer(ctx context.Context, purpose string, a *account.Account) (Challenge, error) {
	h, err := s.holder(ctx, a)
	if err != nil || !s.Possible() {
		return Challenge{}, cmp.Or(err, errImpossible)
	}
	creation, session, err := s.rp.BeginRegistration(h, webauthn.WithExclusions(webauthn.Credentials(h.credentials).CredentialDescriptors()),
		webauthn.WithAuthenticatorSelection(protocol.AuthenticatorSelection{
			ResidentKey: protocol.ResidentKeyRequirementPreferred, UserVerification: protocol.VerificationPreferred,
		}))
	return s.challenge(purpose, 0, creation, session, err)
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
	if !added && err == nil {
		return Flaw("this passkey is in use here already")
	}
	return err
}

// Ask starts a sign-in. For an account, which must have proved its first factor,
// it names that account's passkeys. For nil it names none, and asks the
// authenticator to verify its user.
func (s *Store) Ask(ctx context.Context, purpose string, a *account.Account, afterPassword bool) (Challenge, error) {
	if !s.Possible() {
		return Challenge{}, errImpossible
	}
	options := []webauthn.LoginOption{webauthn.WithUserVerification(protocol.VerificationRequired)}
	var passwordOf int64
	if a != nil {
		if afterPassword {
			passwordOf = a.ID
		}
		h, err := s.holder(ctx, a)
		if err != nil {
			return Challenge{}, err
		}
		options = []webauthn.LoginOption{
			webauthn.WithUserVerification(protocol.VerificationDiscouraged), webauthn.WithAllowedCredentials(webauthn.Credentials(h.credentials).CredentialDescriptors()),
		}
	}
	assertion, session, err := s.rp.BeginDiscoverableLogin(options...)
	return s.challenge(purpose, passwordOf, assertion, session, err)
}

// Proof says that someone has just used a passkey of an account.
type Proof struct {
	AccountID, Generation int64
	User, Name            string
	Verified              bool // the authenticator has checked a PIN or a biometric that is known to be its owner's
}

// Verify checks the answer to Ask, and uses its challenge up. With a Flaw it
// still returns the user, if it got as far as knowing them.
func (s *Store) Verify(ctx context.Context, purpose string, answer Answer) (_ *Proof, user string, err error) {
	st, err := s.open(purpose, answer)
	if err != nil {
		return nil, "", err
	}
	parsed, err := protocol.ParseCredentialRequestResponseBytes([]byte(answer.Credential))
	if err != nil {
		return nil, "", flaw(err)
	}
	stored, err := database.Row[struct {
		Proof
		ID         int64
		Credential webauthn.Credential
		Handle     []byte
	}](ctx, s.db, `
		SELECT a.id, a.generation, a.name, p.name, false, p.id, credential, user_handle
		FROM passkeys p JOIN accounts a ON a.id = account_id WHERE credential_id = $1 AND host = $2`, parsed.RawID, s.Host)
	if stored == nil {
		return nil, "", cmp.Or(err, error(Flaw("the passkey is not known here")))
	}
	st.Session.UserID = stored.Handle
	data := parsed.Response.AuthenticatorData
	// The library refuses a passkey whose backup flag has changed, as it does with some
	// password managers. WebAuthn wants that check only where a policy rests on the flag.
	stored.Credential.Flags.BackupEligible = data.Flags.HasBackupEligible()
	if _, err := s.rp.ValidateLogin(holder{handle: stored.Handle, credentials: []webauthn.Credential{stored.Credential}}, st.Session, parsed); err != nil {
		return nil, stored.User, flaw(err)
	}
	if err := spend(ctx, s.db, st); err != nil {
		return nil, stored.User, err
	}
	// Whoever finds a security key without a PIN can set one. So a PIN counts only if the key had it
	// when it was added, or has since been used with it after the password (WebAuthn's uvInitialized).
	known := &stored.Credential.Flags.UserVerified
	*known = *known || data.Flags.HasUserVerified() && st.PasswordOf == stored.AccountID
	stored.Verified = *known && data.Flags.HasUserVerified()
	// Passkeys that are synchronised between devices keep their counter at 0.
	onward, err := database.Changed(ctx, s.db,
		`UPDATE passkeys SET sign_count = $2, last_used_at = $3, credential = $4 WHERE id = $1 AND (sign_count < $2 OR sign_count = 0)`,
		stored.ID, data.Counter, s.now(), stored.Credential)
	if !onward {
		return nil, stored.User, cmp.Or(err, error(Flaw("its counter went back, so it may have been copied")))
	}
	return &stored.Proof, stored.User, nil
}
