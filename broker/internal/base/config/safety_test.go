package config_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestTheSiteNeedsACertificateOrAProxyThatEndsTLS(t *testing.T) {
	const certificate = "cert_file = \"file\"\nkey_file = \"file\"\n"
	load := func(web string) error {
		_, err := config.Load(testkit.Write(t, strings.Replace(minimal, certificate+"[api]\n", web+"\n[api]\n"+certificate, 1)))
		return err
	}
	assert.ErrorContains(t, load(""), "web.cert_file: is required")
	assert.NoError(t, load(`trusted_proxies = ["192.0.2.1"]`))
}

func TestAnIssuerMustBeReachedOverTLS(t *testing.T) {
	load := func(issuer string) error {
		_, err := config.Load(testkit.Write(t, minimal+`[[authorities]]
name = "partner"
driver = "oidc"
domains = ["fed.example"]
oidc = {issuer = "`+issuer+`", client_id = "rodsgate", client_secret_file = "file"}
`))
		return err
	}
	assert.ErrorContains(t, load("http://id.fed.example"), "oidc.issuer: must start with https://")
	assert.NoError(t, load("https://id.fed.example"))
}

func TestGuessingAndFloodingAreLimitedWhereTheFileIsSilent(t *testing.T) {
	c, err := config.Load(testkit.Write(t, minimal))
	require.NoError(t, err)
	assert.Equal(t, config.Limits{Burst: 10, PasswordsPerDay: 100, CodesPerDay: 30, ResetMailsPerHour: 3, FormsPerMinute: 120}, c.Limits)
	assert.Equal(t, time.Second, c.Password.RefusalTime.Std())
	assert.Equal(t, 25*time.Second, c.Password.MaxWait.Std())
}
