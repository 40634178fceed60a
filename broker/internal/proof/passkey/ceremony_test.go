package passkey_test

import (
	"encoding/json"
	"testing"

	"github.com/descope/virtualwebauthn"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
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
	t.Parallel()
	for _, atFirst := range []bool{false, true} {
		b, key := withPasskey(t, virtualwebauthn.AuthenticatorOptions{BackupEligible: atFirst, BackupState: atFirst})
		alone(b, key).Want(200, "Your account")
		key.Options.BackupEligible, key.Options.BackupState = !atFirst, !atFirst
		alone(b, key).Want(200, "Your account")
	}
}

func TestAPINThatWasSetLaterReplacesThePasswordOnlyAfterComingWithIt(t *testing.T) {
	t.Parallel()
	const secondStep = "This passkey is your second step"
	b, key := withPasskey(t, virtualwebauthn.AuthenticatorOptions{UserNotVerified: true})
	key.AfterPassword(b.Browser(), piet, bt.Password).Want(200, "Your account")

	key.Options.UserNotVerified = false
	for range 2 {
		assert.Contains(t, alone(b, key).Body, secondStep)
	}
	other := b.Member("other@partner.example")
	b.SignedIn(other).AddPasskey("Their own")
	assert.NotEqual(t, 200, key.AfterPassword(b.Browser(), other, bt.Password).Status)
	assert.Contains(t, alone(b, key).Body, secondStep, "another account's password does not count")

	key.AfterPassword(b.Browser(), piet, bt.Password).Want(200, "Your account")
	alone(b, key).Want(200, "Your account")
}

func TestInATerminalOnlyThePasswordMakesALaterPINCount(t *testing.T) {
	t.Parallel()
	const secondStep = "This passkey is your second step"
	b := bt.New(t, bt.ByName)
	b.Policy(bt.Zone, func(z *zone.Zone) { z.BrowserDays = 14 })
	_, _, err := b.Admin.SetClient(t.Context(), bt.Operator, bt.Other, "", func(c *zone.Client) { c.SecondFactorOnly = true })
	require.NoError(t, err)
	owner := b.SignedIn(b.Member(piet, bt.Zone, bt.Other))
	owner.Enrol(b.Now())
	phone, _ := owner.AddPasskey("Phone")
	key, _ := owner.AddPasskey("Key", func(k *testkit.Passkey) { k.Options.UserNotVerified = true })
	key.Options.UserNotVerified = false

	asked := b.Step(api.LoginRequest{User: piet, Zone: bt.Other, Conversation: true, SecondFactorOnly: true})
	asked = b.Step(api.LoginRequest{User: piet, Zone: bt.Other, Conversation: true, SecondFactorOnly: true, State: asked.State,
		Answer: new("")})
	key.ForTerminal(b.Browser(), asked.Prompt.Text).Want(200)
	assert.Contains(t, alone(b, key).Body, secondStep, "after a zone's word")

	asked = b.Converse(bt.Zone, piet, "", "")
	code := phone.ForTerminal(b.Browser(), asked.Prompt.Text).HandoffCode()
	in := b.Step(api.LoginRequest{User: piet, Zone: bt.Zone, Conversation: true, Store: true, State: asked.State, Answer: &code})
	require.Equal(t, api.Accepted, in.Result)
	key.ForTerminal(b.Browser(), b.Converse(bt.Zone, piet, in.Save["/rodsgate_sign_in_"+bt.Zone], "").Prompt.Text).Want(200)
	assert.Contains(t, alone(b, key).Body, secondStep, "after a saved sign-in")

	key.ForTerminal(b.Browser(), b.Converse(bt.Zone, piet, "", bt.Password, "").Prompt.Text).Want(200)
	alone(b, key).Want(200, "Your account")
}
