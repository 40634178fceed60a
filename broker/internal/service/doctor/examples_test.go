package doctor

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/internal/checkup"
)

func TestExampleValuesAreNamedByKey(t *testing.T) {
	c := config.Default()
	c.Web.PublicURL, c.Mail.Host, c.Site.HelpContact = "https://login.goodexample.com", "smtp.example.ac.uk", "an.example@uu.nl"
	c.Site.Name, c.KeyFile = "Example data", "/etc/keys.example"
	var clean, left checkup.Report
	checkExamples(&clean, c)
	assert.Equal(t, checkup.Report{{Check: "example values", Status: "ok"}}, clean)

	c.InternalDomains, c.DatabaseURL = []string{"uu.nl", "uni.example"}, "postgres://rodsgate:hunter2@db.uni.example/rodsgate"
	c.Mail.From, c.API.ClientNetworks = "Data <data@example.org>", config.Networks{{Prefix: netip.MustParsePrefix("192.0.2.0/24")}}
	c.Authorities = []config.Authority{{Domains: []string{"fed.example"}}}
	checkExamples(&left, c)
	require.Equal(t, "warning", left[0].Status)
	for key, value := range map[string]string{
		"internal_domains": "uni.example", "database_url": "db.uni.example", "mail.from": "example.org",
		"api.client_networks": "192.0.2.0", "authorities.domains": "fed.example",
	} {
		assert.Contains(t, left[0].Detail, fmt.Sprint(key, " still holds ", value))
	}
	assert.NotContains(t, left[0].Detail, "hunter2")

	for _, c.Web.PublicURL = range []string{"https://localhost:8440", "https://127.0.0.1:8440"} {
		var trial checkup.Report
		c.Mail.Dir = "mail"
		checkExamples(&trial, c)
		assert.Empty(t, trial, c.Web.PublicURL)
	}
}
