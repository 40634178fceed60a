package mail_test

import (
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

func settings(t *testing.T, publicHost, relay, more string) (config.Config, error) {
	host, port, _ := net.SplitHostPort(relay)
	return config.Load(testkit.Write(t, fmt.Sprintf(`
		web = {public_url = "https://%s", cert_file = "file", key_file = "file"}
		api = {client_networks = ["127.0.0.1"]}
		[mail]
		from = "Data Desk <data@uni.example>"
		host = %q
		port = %s
		%s`, publicHost, host, port, more)))
}

func TestTheRelayIsGreetedWithThePublicHostOrTheSetting(t *testing.T) {
	t.Parallel()
	var greeted atomic.Value
	server := (&testkit.SMTP{Refuse: func(command, argument string) string {
		if command == "EHLO" {
			greeted.Store(argument)
		}
		if command == "RCPT" && greeted.Load() == "vm" { // as late as Postfix does it
			return "504 5.5.2 <vm>: Helo command rejected: need fully-qualified hostname"
		} else if command == "RCPT" {
			return "550 5.1.1 User unknown"
		}
		return ""
	}}).Start(t)
	for want, given := range map[string][2]string{
		"login.uni.example": {"login.uni.example:8443"}, "[127.0.0.1]": {"127.0.0.1"}, "[IPv6:::1]": {"[::1]:443"},
		"out.uni.example": {"vm", "ehlo_name = 'out.uni.example'"}, "vm": {"vm"},
	} {
		c, err := settings(t, given[0], server.Address, "tls = 'none'\n"+given[1])
		require.NoError(t, err)
		err = mail.NewTransport(c.Mail).Probe(t.Context())
		if want == "vm" {
			assert.ErrorContains(t, err, "need fully-qualified hostname")
		} else {
			assert.NoError(t, err, "our own address need not take mail")
		}
		assert.Equal(t, want, greeted.Load())
	}
}

func TestMistakesInTheMailSettingsAreNamed(t *testing.T) {
	t.Parallel()
	for given, keys := range map[string][]string{
		"auth = 'xoauth2'":                   {"mail.username", "mail.token_url", "mail.client_id", "mail.client_secret_file"},
		"client_id = 'app'":                  {`mail.client_id: goes together with mail.auth = "xoauth2"`},
		"token_url = 'http://login.example'": {"mail.token_url: must start with https://"},
		"ehlo_name = 'my host'":              {"mail.ehlo_name: must be the name of a host"},
	} {
		_, err := settings(t, "login.uni.example", "smtp.uni.example:587", given)
		for _, key := range keys {
			assert.ErrorContains(t, err, key)
		}
	}
}

func TestXOAUTH2GetsItsTokenWithClientCredentials(t *testing.T) {
	t.Parallel()
	certs := testkit.Certificates(t)
	var issued, revoked atomic.Int64
	endpoint := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		asked := strings.Join([]string{r.FormValue("grant_type"), r.FormValue("client_id"), r.FormValue("client_secret"),
			r.FormValue("scope")}, " ")
		if asked != "client_credentials app s3cr~t https://outlook.office365.com/.default" {
			w.WriteHeader(http.StatusUnauthorized)
			_, _ = fmt.Fprint(w, `{"error": "invalid_client",
				"error_description": "AADSTS7000222: The secret has expired.\r\nTrace ID: 1"}`)
			return
		}
		_, _ = fmt.Fprintf(w, `{"token_type": "Bearer", "expires_in": 3599, "access_token": "token-%d"}`, issued.Add(1))
	}))
	endpoint.TLS = testkit.ServerTLS(t, certs)
	endpoint.StartTLS()
	t.Cleanup(endpoint.Close)
	server := (&testkit.SMTP{TLS: testkit.ServerTLS(t, certs), Mechanism: "XOAUTH2", Token: func(token string) bool {
		return token == fmt.Sprint("token-", revoked.Load()+1)
	}}).Start(t)
	secretFile := testkit.Write(t, "expired\n")
	b := bt.New(t, through(t, server, "starttls", certs.CA), func(c *config.Config) {
		c.Mail.PasswordFile, c.Mail.TokenURL, c.Mail.ClientID, c.Mail.ClientSecretFile = "", endpoint.URL, "app", tomlfile.Path(secretFile)
	})
	b.Add(piet, bt.Zone).Want(201)
	assert.ErrorContains(t, b.Outbox.Flush(t.Context()), "invalid_client AADSTS7000222: The secret has expired. Trace ID")

	require.NoError(t, os.WriteFile(secretFile, []byte("s3cr~t\n"), 0o600))
	require.NoError(t, b.Outbox.Flush(t.Context()))
	assert.Len(t, server.Take(""), 2)
	assert.EqualValues(t, 1, issued.Load())

	revoked.Add(1)
	b.Add(piet, bt.Zone).Want(200)
	assert.ErrorContains(t, b.Outbox.Flush(t.Context()), "535")
	require.NoError(t, b.Outbox.Flush(t.Context()))
	assert.Len(t, server.Take(piet), 1)
	assert.NotRegexp(t, "token-|s3cr", b.Logs.String())
}
