package config_test

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

const minimal = `data_dir = "data"
[web]
public_url = "https://login.uni.example/"
cert_file = "file"
key_file = "file"
[api]
client_networks = ["192.0.2.7", "2001:db8::/32"]
[mail]
from = "Data Desk <data@uni.example>"
host = "smtp.uni.example"
`

func TestAMinimalFileGetsTheDefaults(t *testing.T) {
	path := testkit.Write(t, "\ufeff"+minimal+"[lifetimes]\r\nactivation_link = '2d'\r\n")
	c, err := config.Load(path)
	require.NoError(t, err)
	assert.EqualValues(t, filepath.Dir(path)+"/data/keys", c.KeyFile)
	assert.EqualValues(t, path, c.API.CertFile)
	assert.Equal(t, "https://login.uni.example", c.Web.PublicURL)
	assert.Equal(t, []time.Duration{48 * time.Hour, 15 * time.Minute},
		[]time.Duration{c.Lifetimes.ActivationLink.Std(), c.Lifetimes.ResetLink.Std()})
	assert.Equal(t, []int{64, 3, 4}, []int{c.Password.MemoryMiB, c.Password.Passes, c.Password.Lanes})
}

func TestAllMistakesAreReportedTogetherByKey(t *testing.T) {
	_, err := config.Load(testkit.Write(t, `
colour = "blue"
internal_domains = ["@uni.example"]
database_url = "postgres://u:hunter2@host:port/db"
default_authority = "nobody"
[web]
listen = "443"
public_url = "http://login.uni.example"
cert_file = "missing.pem"
[api]
client_networks = ["192.0.2.0/24", "campus"]
[mail]
port = "587"
tls = "none"
username = "mailer"
prot = 1
[password]
min_length = 4
require = ["emoji"]
[lifetimes]
reset_link = 15
session = "-1h"
[[authorities]]
name = "local"
driver = "ldap"
[authorities.ldap]
urls = ["host"]
user_filter = "(uid=*)"
[[authorities]]
name = "fed"
driver = "oidc"
domains = ["fed.example"]
`))
	for _, key := range []string{
		"colour: unknown key", "internal_domains[0]:", "database_url:", "default_authority:", "web.listen:", "web.public_url:",
		"web.cert_file:",
		"web.key_file:", "api.client_networks[1]:", "mail.port: must be a whole number", "mail.from: is required", "mail.host:",
		"mail.tls:",
		"mail.password_file:", "mail.prot: unknown key", "password.min_length: must be at least 8", "password.require[0]:",
		"lifetimes.reset_link:",
		"lifetimes.session:", "authorities[0].name:", "authorities[0].domains:", "authorities[0].ldap.urls[0]:",
		"authorities[0].ldap.base_dn:",
		"authorities[0].ldap.user_filter:", "authorities[1].oidc:",
	} {
		assert.ErrorContains(t, err, "\n  "+key)
	}
	assert.NotContains(t, err.Error(), "hunter2")
}

func TestAZeroThatIsWrittenDiffersFromNone(t *testing.T) {
	const directory = minimal + `[[authorities]]
name = "staff"
driver = "ldap"
domains = ["uni.example"]
ldap = {urls = ["ldaps://ldap.uni.example"], base_dn = "dc=uni", user_filter = "(uid={local})"}
[authorities.sync]
username_attribute = "mail"
`
	for line, want := range map[string]*int{"": nil, "max_suspend_percent = 0": new(0)} {
		c, err := config.Load(testkit.Write(t, directory+line))
		require.NoError(t, err)
		assert.Equal(t, want, c.Authorities[0].Sync.MaxSuspendPercent)
	}
	_, err := config.Load(testkit.Write(t, directory+"max_suspend_percent = 101"))
	assert.ErrorContains(t, err, "sync.max_suspend_percent")
}

func TestASyntaxErrorNamesItsLine(t *testing.T) {
	_, err := config.Load(testkit.Write(t, minimal+"port = \n"))
	assert.ErrorContains(t, err, "line 11")
}

func TestAProvidersSettingsAreHeldToWhatIsSafe(t *testing.T) {
	for mistake, lines := range map[string][2]string{
		"":                   {"linkable = true", "issuer = 'https://orcid.org'\nscopes = []"},
		"at least one entry": {"", "issuer = 'https://orcid.org'"},
		"multi-tenant": {"domains = ['a.example']",
			"issuer = 'https://login.microsoftonline.com/organizations/v2.0'\ntrust_email = true"},
		"it has none":  {"linkable = true", "issuer = 'https://cilogon.org'\ntrust_email = true"},
		"groups_claim": {"linkable = true\nrules = [{group = 'a', zone = 'b'}]", "issuer = 'https://id.example'"},
		"group rodsadmin": {"linkable = true\nrules = [{group = 'a', zone = 'b', irods_groups = ['rodsadmin']}]",
			"issuer = 'https://id.example'\ngroups_claim = 'g'"},
	} {
		c, err := config.Load(testkit.Write(t, minimal+"[[authorities]]\nname = 'id'\ndriver = 'oidc'\n"+lines[0]+
			"\n[authorities.oidc]\nclient_id = 'x'\nclient_secret_file = 'file'\n"+lines[1]))
		if mistake != "" {
			assert.ErrorContains(t, err, mistake)
		} else if assert.NoError(t, err) {
			assert.NotNil(t, c.Authorities[0].OIDC.Scopes, "no scopes is not the default scopes")
		}
	}
}
