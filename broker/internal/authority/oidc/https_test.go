package oidc_test

import (
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAProviderThatNamesAnEndpointWithoutTLSIsAnOutage(t *testing.T) {
	var requests atomic.Int64
	plain := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { requests.Add(1) }))
	defer plain.Close()
	for _, endpoint := range []string{"authorization_endpoint", "token_endpoint", "jwks_uri", "userinfo_endpoint"} {
		p := (&provider{metadata: object{endpoint: plain.URL}}).start(t)
		assert.ErrorContains(t, p.driver.Probe(t.Context()), endpoint)
		_, err := p.signIn(t, false)
		assert.ErrorContains(t, err, endpoint)
	}
	assert.Zero(t, requests.Load())
}
