package site_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/credential"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

// A request reads its account first and acts on it afterwards. No door can be
// held between the two, so these tests take the second half themselves.

func TestARequestThatAResetOvertakesMakesNoToken(t *testing.T) {
	b := bt.New(t)
	seen, err := account.ByName(t.Context(), b.DB, b.Member(piet))
	require.NoError(t, err)
	b.Reset(piet, another).Want(200)
	_, err = b.Credentials.CreateToken(t.Context(), credential.Owner{Account: seen, Door: audit.Site},
		credential.TokenRequest{Name: "late"})
	assert.ErrorContains(t, err, "has just changed")
	assert.Zero(t, b.Count("tokens"))
}

func TestAnOfferThatAnEnrolmentOvertakesLeavesTheKeyInEffect(t *testing.T) {
	b := bt.New(t)
	b.SignedIn(b.Member(piet))
	const accountID, sessionID = 1, 1 // the first of each
	key := b.Enrol(piet)
	offered, err := b.Credentials.Codes.Offer(t.Context(), b.DB, accountID, sessionID)
	require.NoError(t, err)
	assert.Empty(t, offered)
	assert.False(t, b.Admits(piet, bt.Password))
	assert.True(t, b.Admits(piet, bt.Password+b.NextCode(key)))
}
