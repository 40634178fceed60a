package admin_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

func TestAWaiverOfTermsOutlivesTheNameOfWhoeverGaveIt(t *testing.T) {
	b := bt.New(t)
	b.Member(piet)
	_, rest := b.Administrator(warden, bt.Zone)
	b.Publish(&agreement.Agreement{Zone: bt.Zone, Title: "Terms", Body: "Be careful.", Binding: true})
	rest.PostJSON("/api/v1/admin/users/"+piet+"/actions/waive-terms", bt.Input{Zone: bt.Zone}).Want(204)
	b.Do("delete", warden, bt.Input{})
	assert.NotContains(t, b.Dump(), warden)
	assert.True(t, b.Admits(piet, bt.Password))
}
