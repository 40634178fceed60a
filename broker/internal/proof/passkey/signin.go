package passkey

import (
	"context"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/webauthn"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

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
			webauthn.WithUserVerification(protocol.VerificationDiscouraged), webauthn.WithAllowedCredentials(h.descriptors()),
		}
	}
	assertion, session, err := s.rp.BeginDiscoverableLogin(options...)
	if err != nil {
		return Challenge{}, err
	}
	return s.challenge(purpose, passwordOf, assertion, session)
}

// Proof says that someone has just used a passkey of an account.
type Proof struct {
	AccountID, Generation int64
	User, Name            string
	Verified              bool // the authenticator has checked a PIN or a biometric that is known to be its owner's
}

// storedKey is a passkey with its owner.
type storedKey struct {
	Proof
	ID         int64
	Credential webauthn.Credential
	Handle     []byte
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
	stored, err := database.Row[storedKey](ctx, s.db, `
		SELECT a.id, a.generation, a.name, p.name, false, p.id, credential, user_handle
		FROM passkeys p JOIN accounts a ON a.id = account_id WHERE credential_id = $1 AND host = $2`, parsed.RawID, s.Host)
	if err != nil {
		return nil, "", err
	}
	if stored == nil {
		return nil, "", Flaw("the passkey is not known here")
	}
	if err := s.use(ctx, stored, st, parsed); err != nil {
		return nil, stored.User, err
	}
	return &stored.Proof, stored.User, nil
}

// use checks an answer against its passkey, and brings the passkey up to date.
func (s *Store) use(ctx context.Context, stored *storedKey, st state, answer *protocol.ParsedCredentialAssertionData) error {
	st.Session.UserID = stored.Handle
	data := answer.Response.AuthenticatorData
	// The library refuses a passkey whose backup flag has changed, as it does with some
	// password managers. WebAuthn wants that check only where a policy rests on the flag.
	stored.Credential.Flags.BackupEligible = data.Flags.HasBackupEligible()
	owner := holder{handle: stored.Handle, credentials: []webauthn.Credential{stored.Credential}}
	if _, err := s.rp.ValidateLogin(owner, st.Session, answer); err != nil {
		return flaw(err)
	}
	if err := spend(ctx, s.db, st); err != nil {
		return err
	}
	// Whoever finds a security key without a PIN can set one. So a PIN counts only if the key had it
	// when it was added, or has since been used with it after the password (WebAuthn's uvInitialized).
	withPIN := data.Flags.HasUserVerified()
	if withPIN && st.PasswordOf == stored.AccountID {
		stored.Credential.Flags.UserVerified = true
	}
	stored.Verified = withPIN && stored.Credential.Flags.UserVerified
	// Passkeys that are synchronised between devices keep their counter at 0.
	onward, err := database.Changed(ctx, s.db,
		`UPDATE passkeys SET sign_count = $2, last_used_at = $3, credential = $4 WHERE id = $1 AND (sign_count < $2 OR sign_count = 0)`,
		stored.ID, data.Counter, s.now(), stored.Credential)
	if err != nil {
		return err
	}
	if !onward {
		return Flaw("its counter went back, so it may have been copied")
	}
	return nil
}
