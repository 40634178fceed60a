package oidc_test

import (
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"
	"time"

	"github.com/oauth2-proxy/mockoidc"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/authority/oidc"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/internal/testkit"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

const ada = "ada@fed.example"

type object = map[string]any

// provider gives an ID token of ada's for any code. A test changes its fields before start.
type provider struct {
	metadata, claims object
	trustEmail       bool
	// refuse may answer a token request with a status and an error code. The
	// style is where the client's secret stood: "basic" or "post".
	refuse func(style string) (status int, code string)

	styles []string // of the token requests so far
	driver *oidc.Driver
}

// payload lets the test's key sign any claims.
type payload struct {
	mockoidc.IDTokenClaims
	claims object
}

func (p payload) MarshalJSON() ([]byte, error) { return json.Marshal(p.claims) }

func (p *provider) start(t *testing.T) *provider {
	key, err := mockoidc.DefaultKeypair()
	require.NoError(t, err)
	certs, routes := testkit.Certificates(t), http.NewServeMux()
	server := httptest.NewUnstartedServer(routes)
	server.TLS = testkit.ServerTLS(t, certs)
	server.StartTLS()
	t.Cleanup(server.Close)
	answer := func(w http.ResponseWriter, status int, body object) {
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(status)
		assert.NoError(t, json.NewEncoder(w).Encode(body))
	}
	routes.HandleFunc("/.well-known/openid-configuration", func(w http.ResponseWriter, _ *http.Request) {
		metadata := object{"issuer": server.URL, "authorization_endpoint": server.URL + "/auth",
			"token_endpoint": server.URL + "/token", "jwks_uri": server.URL + "/keys"}
		maps.Copy(metadata, p.metadata)
		answer(w, http.StatusOK, metadata)
	})
	routes.HandleFunc("/keys", func(w http.ResponseWriter, _ *http.Request) {
		keys, err := key.JWKS()
		assert.NoError(t, err)
		_, _ = w.Write(keys)
	})
	routes.HandleFunc("/token", func(w http.ResponseWriter, r *http.Request) {
		style := "basic"
		if r.FormValue("client_secret") != "" {
			style = "post"
		}
		p.styles = append(p.styles, style)
		if p.refuse != nil {
			if status, code := p.refuse(style); status != 0 {
				answer(w, status, object{"error": code})
				return
			}
		}
		now := time.Now().Unix()
		claims := object{"iss": server.URL, "aud": "rodsgate", "sub": "ada", "nonce": "nonce", "iat": now, "exp": now + 600, "email": ada}
		maps.Copy(claims, p.claims)
		signed, err := key.SignJWT(payload{claims: claims})
		assert.NoError(t, err)
		answer(w, http.StatusOK, object{"access_token": "access", "token_type": "Bearer", "id_token": signed})
	})
	p.driver, err = oidc.New(config.Authority{Domains: []string{"fed.example"}, Timeout: tomlfile.Duration(time.Minute), OIDC: config.OIDC{
		Issuer: server.URL, CAFile: tomlfile.Path(certs.CA), TrustEmail: p.trustEmail,
		ClientID: "rodsgate", ClientSecretFile: tomlfile.Path(testkit.Write(t, "secret")),
	}}, "https://broker.example/login/callback")
	require.NoError(t, err)
	return p
}

// request returns the parameters with which a browser would come to the provider.
func (p *provider) request(t *testing.T, r authority.Redirect) url.Values {
	target, err := p.driver.URL(t.Context(), r)
	require.NoError(t, err)
	parsed, err := url.Parse(target)
	require.NoError(t, err)
	return parsed.Query()
}

func (p *provider) signIn(t *testing.T, again bool) (*authority.Identity, error) {
	return p.driver.Verify(t.Context(), authority.Proof{Secret: "code", Nonce: "nonce", Again: again})
}
