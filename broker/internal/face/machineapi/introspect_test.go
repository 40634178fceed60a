package machineapi_test

import (
	"encoding/base64"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

const holder = "holder@partner.example"

func TestATokenIsActiveForItsZonesWhileNothingStandsInTheWay(t *testing.T) {
	b := bt.New(t)
	token := b.SignedIn(b.Member(holder)).NewToken("days", "2")
	found := testkit.Decode[api.Introspection](b.Introspect(bt.Zone, token).Want(200))
	discovered := testkit.Decode[map[string]any](b.API("").Get("/.well-known/openid-configuration").Want(200))
	assert.Equal(t, []any{true, holder, []string{bt.Zone}, bt.Zone, discovered["issuer"], b.Now().Add(48 * time.Hour).Unix()},
		[]any{found.Active, found.Username, found.Zones, found.Audience, found.Issuer, found.Expires})
	assert.Equal(t, b.APIURL+"/api/v1/introspect", discovered["introspection_endpoint"])

	inactive := func(zone, token string) {
		t.Helper()
		assert.JSONEq(t, `{"active": false}`, b.Introspect(zone, token).Want(200).Body)
	}
	b.Add("warden@partner.example", bt.Zone)
	_, rest := b.Administrator("warden@partner.example", "")
	for _, other := range []string{"", bt.Password, token + "x", "rgt_" + strings.Repeat("0", 40), "\x00\xff",
		strings.TrimPrefix(rest.Header.Get("Authorization"), "Bearer ")} {
		inactive(bt.Zone, other)
	}
	inactive(bt.Other, token)

	b.Do("suspend", holder, bt.Input{Zone: bt.Zone})
	inactive(bt.Zone, token)
	b.Do("resume", holder, bt.Input{Zone: bt.Zone})
	b.Policy(bt.Zone, func(z *zone.Zone) { z.AllowTokens = false })
	inactive(bt.Zone, token)
	b.Policy(bt.Zone, func(z *zone.Zone) { z.AllowTokens = true })
	b.Introspect(bt.Zone, token).Want(200, `"active":true`)
	b.Advance(48 * time.Hour)
	inactive(bt.Zone, token)
}

func TestIntrospectionTakesAClientsOwnNameAndSecret(t *testing.T) {
	b := bt.New(t)
	const secret = "a secret+with/odd=characters"
	require.NoError(t, b.Admin.CreateZone(t.Context(), bt.Operator, zone.Client{Name: "odd"}, secret))
	for _, c := range []struct {
		name, secret string
		status       int
	}{
		{"odd", secret, 200}, {"odd", url.QueryEscape(secret), 200},
		{"odd", "wrong", 401}, {"odd", "", 401}, {"", "", 401}, {bt.Zone, secret, 401},
	} {
		assert.Equal(t, c.status, b.API("").WithBasic(c.name, c.secret).Post("/api/v1/introspect", "token", "x").Status, c)
	}
}

func TestIntrospectionTakesAFormEncodedClientName(t *testing.T) {
	b := bt.New(t)
	require.NoError(t, b.Admin.CreateZone(t.Context(), bt.Operator, zone.Client{Name: "http-api"}, bt.Secret("http-api")))
	for name, status := range map[string]int{"http-api": 200, "http%2Dapi": 200, "http%252Dapi": 401, "http-api%": 401} {
		assert.Equal(t, status, b.API("").WithBasic(name, bt.Secret("http-api")).Post("/api/v1/introspect", "token", "x").Status, name)
	}
}

func TestIntrospectionsShowInTheHistoryOnceAnHour(t *testing.T) {
	b := bt.New(t)
	token := b.SignedIn(b.Member(holder)).NewToken()
	for hours := range 2 {
		for range 5 {
			b.Introspect(bt.Zone, token).Want(200, holder)
		}
		assert.Equal(t, hours+1, b.Count("history WHERE door = 'introspection' AND action = 'login'"))
		b.Advance(time.Hour)
	}
}

func TestTheManualsExampleGuardsAToolBehindNginx(t *testing.T) {
	b := bt.New(t)
	token := b.SignedIn(b.Member(holder)).NewToken()
	tool := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = w.Write([]byte(r.Header.Get("X-Remote-User") + "|" + r.Header.Get("Authorization")))
	}))
	defer tool.Close()

	address, dir := testkit.FreeAddress(t), t.TempDir()
	manual := testkit.Read(t, filepath.Join(testkit.Root(t), "docs/web-services.md"))
	example := strings.NewReplacer(
		"443 ssl;", address+" ssl; ssl_certificate "+b.Certs.Cert+"; ssl_certificate_key "+b.Certs.Key+";",
		"http://127.0.0.1:8000", tool.URL, "https://login.uni.example:8443", b.APIURL, "login.uni.example", "localhost",
		"/etc/ssl/certs/ca-certificates.crt", b.Certs.CA,
		"BASE64", base64.StdEncoding.EncodeToString([]byte(bt.Zone+":"+bt.Secret(bt.Zone))),
	).Replace(regexp.MustCompile("(?s)```nginx\n(.*?)```").FindStringSubmatch(manual)[1])
	for _, kind := range []string{"client_body", "proxy", "fastcgi", "uwsgi", "scgi"} {
		example += kind + "_temp_path " + filepath.Join(dir, kind) + ";\n"
	}
	nginx := testkit.Start(t, testkit.Program(t, "nginx"), "-e", "stderr", "-c", testkit.Write(t,
		"daemon off; master_process off; pid "+dir+"/pid; events {} http { access_log off;\n"+example+"}"))
	nginx.AwaitPort(t, address)

	client := testkit.NewClient(t, "https://"+address, b.Certs.CA).With("X-Remote-User", "rods")
	bearer := client.With("Authorization", "Bearer "+token)
	assert.Equal(t, holder+"|", bearer.Get("/report").Want(200).Body)
	assert.Equal(t, holder+"|", bearer.Post("/report", "token", "other").Want(200).Body)
	client.Get("/report").Want(401)
	client.With("Authorization", "Bearer rgt_x&token="+token).Get("/report").Want(401)
	b.Do("suspend", holder, bt.Input{})
	bearer.Get("/report").Want(401)
}
