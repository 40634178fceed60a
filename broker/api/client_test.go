package api_test

import (
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

const hangUp = 0

// replica answers with the statuses given, in turn, and then with 200.
type replica struct {
	statuses []int
	calls    atomic.Int64
}

func (r *replica) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	status := http.StatusOK
	if n := int(r.calls.Add(1)); n <= len(r.statuses) {
		status = r.statuses[n-1]
	}
	if status == hangUp {
		panic(http.ErrAbortHandler)
	}
	w.Header().Set("Location", req.URL.Path)
	w.WriteHeader(status)
	_, _ = w.Write([]byte(`{}`))
}

// outcomes tells which of so many logins got a reply.
func outcomes(t *testing.T, logins int, replicas ...*replica) (answered []bool) {
	certs := testkit.Certificates(t)
	o := api.Options{Roots: testkit.ClientTLS(t, certs.CA).RootCAs}
	for _, r := range replicas {
		server := httptest.NewUnstartedServer(r)
		server.TLS = testkit.ServerTLS(t, certs)
		server.StartTLS()
		t.Cleanup(server.Close)
		o.URLs = append(o.URLs, server.URL)
	}
	client, err := api.NewClient(o)
	require.NoError(t, err)
	for range logins {
		_, err := client.Login(t.Context(), api.LoginRequest{})
		answered = append(answered, err == nil)
	}
	return answered
}

func TestTheClientStaysWithTheReplicaThatServes(t *testing.T) {
	first := &replica{statuses: []int{503}}
	assert.Equal(t, []bool{true, true, true}, outcomes(t, 3, first, &replica{}))
	assert.EqualValues(t, 1, first.calls.Load())
}

func TestTheClientDoesNotStayWithAReplicaThatTurnsItAway(t *testing.T) {
	assert.Equal(t, []bool{true, false, true}, outcomes(t, 3, &replica{statuses: []int{503}}, &replica{statuses: []int{200, 403, 403}}))
}

func TestOnlyADeadKeptConnectionIsTriedAgainAndOnlyOnce(t *testing.T) {
	assert.Equal(t, []bool{true, true}, outcomes(t, 2, &replica{statuses: []int{200, hangUp}}))
	assert.Equal(t, []bool{true, false}, outcomes(t, 2, &replica{statuses: []int{200, hangUp, hangUp}}))
	assert.Equal(t, []bool{false}, outcomes(t, 1, &replica{statuses: []int{hangUp}}))
}

func TestTheSecretFollowsNoRedirect(t *testing.T) {
	assert.Equal(t, []bool{false}, outcomes(t, 1, &replica{statuses: []int{307}}))
}
