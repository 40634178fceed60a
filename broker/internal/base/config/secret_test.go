package config_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/internal/testkit"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

func withSecrets(t *testing.T, top, from string) (config.Config, error) {
	certs := testkit.Certificates(t)
	return config.Load(testkit.Write(t, top+`
		web = {public_url = "https://login.uni.example", cert_file = "`+certs.Cert+`", key_file = "`+certs.Key+`"}
		api = {client_networks = ["127.0.0.1"]}
		mail = {from = "data@uni.example", host = "smtp.uni.example", username = "data", password_file = "`+from+`"}
		[[authorities]]
		name = "staff"
		driver = "ldap"
		domains = ["uni.example"]
		ldap.urls = ["ldaps://dc"]
		ldap.base_dn = "dc=uni"
		ldap.user_filter = "(uid={local})"
		ldap.bind_dn = "cn=reader"
		ldap.bind_password_file = "`+from+`"
		[[authorities]]
		name = "hospital"
		driver = "radius"
		domains = ["hospital.example"]
		radius = {servers = ["radius:1812"], secret_file = "`+from+`"}
		[[authorities]]
		name = "partner"
		driver = "oidc"
		linkable = true
		oidc = {issuer = "https://id.partner.example", client_id = "rodsgate", client_secret_file = "`+from+`"}`))
}

func TestSecretsComeFromVariablesAndCredentials(t *testing.T) {
	const secret = "postgres://user:password@db/rodsgate"
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "one"), []byte("\ufeff"+secret+"\r\n"), 0o400))
	t.Setenv("CREDENTIALS_DIRECTORY", dir)
	t.Setenv("ONE", secret+"\n")
	for _, from := range []string{"env:ONE", "credential:one"} {
		c, err := withSecrets(t, `database_url = "`+from+`"`, from)
		require.NoError(t, err)
		assert.Equal(t, secret, c.DatabaseURL)
		for _, path := range []tomlfile.Path{c.Mail.PasswordFile, c.Authorities[0].LDAP.BindPasswordFile,
			c.Authorities[1].RADIUS.SecretFile, c.Authorities[2].OIDC.ClientSecretFile} {
			read, err := config.ReadSecret(path)
			require.NoError(t, err)
			assert.Equal(t, secret, read)
		}
	}
}

func TestACredentialOutOfReachNamesTheUnitsSetting(t *testing.T) {
	t.Setenv("CREDENTIALS_DIRECTORY", os.DevNull)
	t.Setenv("ONE", "secret")
	_, err := withSecrets(t, `database_url = "credential:db"`, "env:ONE")
	assert.ErrorContains(t, err, "not a directory; a command needs sudo, and the service needs LoadCredential=db:/etc/credstore/db")
}

func TestAMissingVariableOrCredentialIsAMistakeAndNeverTheDefault(t *testing.T) {
	t.Setenv("CREDENTIALS_DIRECTORY", t.TempDir())
	t.Setenv("ONE", "secret")
	t.Setenv("EMPTY", " ")
	for top, want := range map[string]string{
		`database_url = "env:EMPTY"`:       "database_url: the environment variable EMPTY is not set",
		`database_url = "credential:none"`: "database_url: there is no credential none",
		`database_url = "credential:../x"`: "is not the name of a credential",
		`data_dir = "env:ONE"`:             "data_dir: must be a path",
		`log = {level = "loud"}`:           "log.level: must be one of",
	} {
		_, err := withSecrets(t, top, "env:ONE")
		assert.ErrorContains(t, err, want)
	}
}
