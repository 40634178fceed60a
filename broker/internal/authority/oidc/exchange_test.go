package oidc_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// takingOnly refuses the client unless its secret comes in one style, and then gives this answer.
func takingOnly(wanted string, status int, code string) func(string) (int, string) {
	return func(style string) (int, string) {
		if style != wanted {
			return http.StatusUnauthorized, "invalid_client"
		}
		return status, code
	}
}

func TestAnExpiredCodeIsARefusalWhereverTheSecretGoes(t *testing.T) {
	for _, style := range []string{"basic", "post"} {
		who, err := (&provider{refuse: takingOnly(style, http.StatusBadRequest, "invalid_grant")}).start(t).signIn(t, false)
		assert.NoError(t, err, style)
		assert.Nil(t, who, style)
	}
}

func TestAProviderThatFailsOverACodeIsAnOutage(t *testing.T) {
	p := &provider{}
	p.refuse = func(string) (int, string) {
		if len(p.styles) == 1 {
			return http.StatusInternalServerError, "server_error"
		}
		return http.StatusBadRequest, "invalid_grant"
	}
	_, err := p.start(t).signIn(t, false)
	assert.ErrorContains(t, err, "server_error")

	p.refuse = takingOnly("basic", http.StatusBadRequest, "unauthorized_client")
	_, err = p.signIn(t, false)
	assert.ErrorContains(t, err, "unauthorized_client")
}

func TestTheSecretGoesWhereTheProviderSaysOrLastTookIt(t *testing.T) {
	for name, c := range map[string]struct {
		listed []string
		takes  string
		want   []string // for two sign-ins
	}{
		"no list":        {nil, "basic", []string{"basic", "basic"}},
		"the form alone": {[]string{"client_secret_post"}, "post", []string{"post", "post"}},
		"both":           {[]string{"client_secret_post", "client_secret_basic"}, "post", []string{"basic", "post", "post"}},
		"a wrong list":   {[]string{"client_secret_post"}, "basic", []string{"post", "basic", "basic"}},
	} {
		p := (&provider{metadata: object{"token_endpoint_auth_methods_supported": c.listed}, refuse: takingOnly(c.takes, 0, "")}).start(t)
		for range 2 {
			who, err := p.signIn(t, false)
			require.NoError(t, err, name)
			assert.NotNil(t, who, name)
		}
		assert.Equal(t, c.want, p.styles, name)
	}
}

func TestASignInOutlastsAChangeOfWhereTheSecretGoes(t *testing.T) {
	p := (&provider{}).start(t)
	for _, style := range []string{"basic", "post", "basic"} {
		p.refuse = takingOnly(style, 0, "")
		_, err := p.signIn(t, false)
		assert.NoError(t, err, style)
	}
	p.refuse = takingOnly("neither", 0, "")
	_, err := p.signIn(t, false)
	assert.ErrorContains(t, err, "invalid_client")
}
