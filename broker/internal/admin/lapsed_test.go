package admin_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

func TestALapsedInvitationDoesNotOutliveALaterAccountOfItsName(t *testing.T) {
	for action, in := range map[string]bt.Input{"remove": {Zone: bt.Zone}, "delete": {}, "rename": {NewName: anna}} {
		b := bt.New(t)
		b.Add(piet, bt.Zone).Want(201)
		b.Member(anna)
		b.Advance(91 * 24 * time.Hour)
		require.NoError(t, b.Sweep(t.Context()))
		b.Do("rename", anna, bt.Input{NewName: piet})
		b.Do(action, piet, in)
		b.Mails("")

		require.NoError(t, b.Credentials.Forgot(t.Context(), piet))
		for _, mail := range b.Mails(piet) {
			b.Browser().Post(mail.Link(), "password", bt.Password)
		}
		assert.False(t, b.Admits(piet, bt.Password), action)
		assert.Zero(t, b.Count("lapsed_invitations"), action)
	}
}
