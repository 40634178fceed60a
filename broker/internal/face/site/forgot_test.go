package site_test

import (
	"log/slog"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/service"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

// In the bubble, work takes no time and only waiting moves the clock. An open
// listener would hold that clock still, so the replica in it has none.
func TestForgottenPasswordWaitsAsLongWithAnAccountAsWithout(t *testing.T) {
	b := bt.New(t)
	b.Member(piet)
	synctest.Test(t, func(t *testing.T) {
		replica, err := service.Open(t.Context(), b.Config, slog.New(slog.DiscardHandler), b.Now)
		require.NoError(t, err)
		defer func() { require.NoError(t, replica.Close()) }()
		web, _, err := replica.Routes()
		require.NoError(t, err)
		for _, name := range []string{piet, "nobody@partner.example"} {
			start, reply := time.Now(), httptest.NewRecorder()
			web.ServeHTTP(reply, httptest.NewRequest("POST", "/user/"+name+"/forgot-password", nil))
			require.Equal(t, 200, reply.Code)
			assert.Equal(t, 150*time.Millisecond, time.Since(start), name)
		}
	})
	assert.Len(t, b.Mails(""), 1)
}
