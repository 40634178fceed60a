package login_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

// withLocalGus is a federation in which gus has a local account from the time
// before his domain had a provider. The second broker still has those settings.
func withLocalGus(t *testing.T) (federation, *bt.Broker) {
	f := newFederation(t)
	before := f.Replica(bt.With())
	before.Member(gus)
	return f, before
}

func TestUntilItIsRelinkedALocalAccountOpensToNeitherAProviderNorAZonesWord(t *testing.T) {
	t.Parallel()
	f, before := withLocalGus(t)
	f.signIn("2", gus, true).Want(401)
	assert.Equal(t, "other_authority", f.LastReason())

	_, _, err := f.Admin.SetClient(t.Context(), bt.Operator, bt.Zone, "", func(c *zone.Client) { c.SecondFactorOnly = true })
	require.NoError(t, err)
	step := api.LoginRequest{User: gus, Zone: bt.Zone, SecondFactorOnly: true}
	assert.Equal(t, api.Accepted, before.Step(step).Result)
	assert.Equal(t, api.Refused, f.Step(step).Result)

	f.Do("relink", gus, bt.Input{})
	f.signIn("2", gus, true).Want(200, "Your account")
	assert.Equal(t, api.Accepted, f.Step(step).Result)
}

func TestRelinkingEndsAllThatTheOldPasswordOpenedAndTellsTheOwner(t *testing.T) {
	t.Parallel()
	f, before := withLocalGus(t)
	browser := before.SignedIn(gus)
	token := browser.NewToken()
	f.Do("relink", gus, bt.Input{})
	assert.Contains(t, f.Mail(gus).Text, "changed how you log in")
	assert.Equal(t, "/login", browser.Get(f.WebURL+"/account").URL.Path)
	assert.False(t, f.Admits(gus, token))
	assert.Equal(t, []string{gus + " relinked"}, f.Revoked(bt.Zone))

	before.Do("relink", gus, bt.Input{})
	assert.False(t, before.Admits(gus, bt.Password), "the password does not come back with the account")
}
