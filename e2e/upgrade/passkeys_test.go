package upgrade_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

// signsIn tells whether a passkey is enough for the site, without a password.
func (s *site) signsIn(key *testkit.Passkey) bool {
	browser := s.Browser()
	return browser.Post("/login", key.Answer(browser)...).URL.Path == "/account"
}

func passkeys(old *site) check {
	holder, cautious := old.member("keyholder"), old.member("cautious")
	phone, recovery := old.SignedIn(holder).AddPasskey("Phone")
	require.True(old.T, old.signsIn(phone))
	stick, _ := old.SignedIn(cautious).AddPasskey("Security key", func(k *testkit.Passkey) { k.Options.UserNotVerified = true })
	stick.AfterPassword(old.Browser(), cautious, rig.Password).Want(200, "Signed in as "+cautious)

	return func(t *testing.T, s *site) {
		phone, stick, copied := *phone, *stick, *phone // each check counts on from where the release left off
		copied.Counter--
		assert.False(t, s.signsIn(&copied), "the counter is remembered")
		assert.True(t, s.signsIn(&phone))
		phone.Options.BackupEligible = true
		assert.True(t, s.signsIn(&phone), "a password manager may change the backup flag")
		assert.NotEqual(t, accepted, s.login(rig.Zone, holder, rig.Password))
		s.Browser().SignIn(holder, rig.Password, recovery[0]).Want(200, "Signed in as "+holder)

		stick.AfterPassword(s.Browser(), cautious, rig.Password).Want(200, "Signed in as "+cautious)
		stick.Options.UserNotVerified = false
		assert.False(t, s.signsIn(&stick), "whoever finds the key could have set this PIN")
		stick.AfterPassword(s.Browser(), cautious, rig.Password).Want(200, "Signed in as "+cautious)
		assert.True(t, s.signsIn(&stick))
	}
}

// spentChallenges has a synchronised passkey. Its counter stays at 0, so only the spent challenge stops a replay.
func spentChallenges(old *site) check {
	key, _ := old.SignedIn(old.member("synced")).AddPasskey("Vault", func(k *testkit.Passkey) {
		k.Options.BackupEligible, k.Options.BackupState = true, true
	})
	answer := func(s *site) []string {
		key.Counter = math.MaxUint32 // Answer adds one
		return key.Answer(s.Browser())
	}
	spent := answer(old)
	old.Browser().Post("/login", spent...).Want(200, "Your account")

	return func(_ *testing.T, s *site) {
		// On a slow machine the challenge has run out by now, and is refused for that.
		s.Browser().Post("/login", spent...).Want(401, "not accepted")
		s.Browser().Post("/login", answer(s)...).Want(200, "Your account")
	}
}
