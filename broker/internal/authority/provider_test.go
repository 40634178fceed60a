package authority_test

import (
	"encoding/base64"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/oauth2-proxy/mockoidc"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/authority/oidc"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

// redeem hands the driver a good code of ada's, at a provider behind a middleware.
func redeem(t *testing.T, code string, middleware func(http.Handler) http.Handler) (*authority.Identity, error) {
	certs := testkit.Certificates(t)
	provider := testkit.StartProvider(t, certs, middleware)
	provider.QueueCode(code)
	_, err := provider.SessionStore.NewSession("openid email", "nonce", &mockoidc.MockUser{Subject: "ada", Email: "ada@fed.example"},
		"", "")
	require.NoError(t, err)
	c := bt.OIDC(t, certs, provider)
	driver, err := oidc.New(c, "https://broker.example/login/callback")
	return opened(t, c, driver, err).Verify(t.Context(), authority.Proof{Secret: code, Nonce: "nonce"})
}

// idToken is an ID token before it is signed. It holds no address, so the driver asks UserInfo.
type idToken struct {
	mockoidc.IDTokenClaims
	key *mockoidc.Keypair
}

// reissuing has a provider edit each ID token that it gives out.
func reissuing(t *testing.T, edit func(*idToken)) func(http.Handler) http.Handler {
	key, err := mockoidc.DefaultKeypair()
	require.NoError(t, err)
	reissue := func(signed string) string {
		token := idToken{key: key}
		claims, err := base64.RawURLEncoding.DecodeString(strings.Split(signed, ".")[1])
		assert.NoError(t, err)
		assert.NoError(t, json.Unmarshal(claims, &token))
		edit(&token)
		signed, err = token.key.SignJWT(token)
		assert.NoError(t, err)
		return signed
	}
	return func(endpoint http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			reply := httptest.NewRecorder()
			endpoint.ServeHTTP(reply, r)
			var fields map[string]any
			assert.NoError(t, json.Unmarshal(reply.Body.Bytes(), &fields))
			if signed, ok := fields["id_token"].(string); ok {
				fields["id_token"] = reissue(signed)
			}
			w.Header().Set("Content-Type", "application/json")
			w.WriteHeader(reply.Code)
			assert.NoError(t, json.NewEncoder(w).Encode(fields))
		})
	}
}

func TestOIDCVouchesForNobodyOnAFlawedIDToken(t *testing.T) {
	t.Parallel()
	who, err := redeem(t, "code", reissuing(t, func(*idToken) {}))
	require.NoError(t, err)
	require.NotNil(t, who)

	otherKey, err := mockoidc.RandomKeypair(2048)
	require.NoError(t, err)
	for problem, spoil := range map[string]func(*idToken){
		"signature":          func(id *idToken) { id.key = otherKey },
		"audience":           func(id *idToken) { id.Audience = []string{"another-client"} },
		"different provider": func(id *idToken) { id.Issuer += "/another" },
		"expired":            func(id *idToken) { id.ExpiresAt.Time = id.IssuedAt.Add(-time.Hour) },
		"another subject":    func(id *idToken) { id.Subject = "bob" },
	} {
		who, err := redeem(t, "code", reissuing(t, spoil))
		assert.ErrorContains(t, err, problem)
		assert.Nil(t, who, problem)
	}
}

func TestAnOutageDoesNotRepeatTheCodeThatTheProviderQuotes(t *testing.T) {
	t.Parallel()
	const code = "the-secret-code"
	_, err := redeem(t, code, func(endpoint http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path != mockoidc.TokenEndpoint {
				endpoint.ServeHTTP(w, r)
				return
			}
			http.Error(w, "cannot redeem "+r.FormValue("code"), http.StatusInternalServerError)
		})
	})
	require.ErrorContains(t, err, "500")
	assert.NotContains(t, err.Error(), code)
}
