package oidc_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAnAddressIsVerifiedOrNotInEverySpellingOfABoolean(t *testing.T) {
	trusting, wary := (&provider{trustEmail: true}).start(t), (&provider{}).start(t)
	address := func(p *provider, claim string, value any) string {
		p.claims = object{claim: value}
		who, err := p.signIn(t, false)
		require.NoError(t, err)
		return who.Email
	}
	for _, claim := range []string{"email_verified", "xms_edov"} {
		for _, yes := range []any{true, "true", "True", "1", 1, []any{true}} {
			assert.Equal(t, ada, address(wary, claim, yes), "%s: %#v", claim, yes)
		}
		for _, no := range []any{false, "false", "False", "0", 0, []any{false}} {
			assert.Empty(t, address(trusting, claim, no), "%s: %#v", claim, no)
		}
		for _, neither := range []any{nil, "", "unknown", 2, []any{}} {
			assert.Empty(t, address(wary, claim, neither), "%s: %#v", claim, neither)
			assert.Equal(t, ada, address(trusting, claim, neither), "%s: %#v", claim, neither)
		}
	}
}
