package oidc_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
)

func TestASignInThatMustBeFreshAsksForItsTime(t *testing.T) {
	p := (&provider{}).start(t)
	assert.NotContains(t, p.request(t, authority.Redirect{}), "max_age")

	// This provider ignores prompt=login, and sends auth_time only where it has to.
	if p.request(t, authority.Redirect{Again: true}).Has("max_age") {
		p.claims = object{"auth_time": time.Now().Add(-time.Hour).Unix()}
	}
	_, err := p.signIn(t, true)
	assert.ErrorAs(t, err, new(authority.Objection))

	for _, claims := range []object{{"auth_time": time.Now().Unix()}, nil} {
		p.claims = claims
		who, err := p.signIn(t, true)
		assert.NoError(t, err)
		assert.NotNil(t, who, claims)
	}
}
