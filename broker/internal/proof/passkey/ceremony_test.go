package passkey_test

import (
	"encoding/json"
	"testing"

	"github.com/descope/virtualwebauthn"
	"github.com/stretchr/testify/require"

	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestMain(m *testing.M) { bt.Main(m) }

const piet = "piet@partner.example"

// withPasskey gives piet a passkey from an authenticator with these options.
func withPasskey(t *testing.T, options virtualwebauthn.AuthenticatorOptions) (*bt.Broker, *testkit.Passkey) {
	b := bt.New(t, bt.ByName)
	browser := b.SignedIn(b.Member(piet))
	key, _ := browser.AddPasskey("First") // which lends its key pair to the second
	challenge := testkit.Decode[struct {
		Options json.RawMessage
		State   string
	}](browser.Post("/account/passkeys/challenge").Want(200))
	offer, err := virtualwebauthn.ParseAttestationOptions(string(challenge.Options))
	require.NoError(t, err)
	options.UserHandle = key.Options.UserHandle
	key.Options, key.ID = options, append(key.ID, 2)
	made := virtualwebauthn.CreateAttestationResponse(key.Site, key.Authenticator, key.Credential, *offer)
	browser.Post("/account/passkeys", "name", "Second", "challenge", challenge.State, "credential", made).Want(200, "Second")
	return b, key
}

func alone(b *bt.Broker, key *testkit.Passkey) testkit.Reply {
	browser := b.Browser()
	return browser.Post("/login", key.Answer(browser)...)
}

func TestAPasskeyKeepsWorkingWhenItsBackupFlagsChange(t *testing.T) {
	for _, atFirst := range []bool{false, true} {
		b, key := withPasskey(t, virtualwebauthn.AuthenticatorOptions{BackupEligible: atFirst, BackupState: atFirst})
		alone(b, key).Want(200, "Your account")
		key.Options.BackupEligible, key.Options.BackupState = !atFirst, !atFirst
		alone(b, key).Want(200, "Your account")
	}
}
