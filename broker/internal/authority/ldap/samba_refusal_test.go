package ldap_test

import (
	"encoding/base64"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/broker/internal/service/doctor"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func (dc controller) refusals(t *testing.T) {
	b := dc.synchronised(t, "ada")
	uniform := b.AuthCheck(bt.Zone, ada, "wrong").Want(401).Body
	assert.Equal(t, "wrong_password", b.LastReason())
	for reason, c := range map[string]struct{ attribute, barring, mended string }{
		"authority_disabled":    {"userAccountControl", "514", "512"},
		"authority_expired":     {"accountExpires", ticks(time.Now().AddDate(0, 0, -1)), "0"},
		"authority_must_change": {"pwdLastSet", "0", "-1"},
	} {
		dc.Set(t, dc.DN("ada"), c.attribute, c.barring)
		for range 2 {
			assert.Equal(t, uniform, b.AuthCheck(bt.Zone, ada, "ada-secret").Want(401).Body)
			assert.Equal(t, reason, b.LastReason())
		}
		dc.Set(t, dc.DN("ada"), c.attribute, c.mended)
		assert.True(t, b.Admits(ada, "ada-secret"), "at once after %s", reason)
	}
}

const brokerSettings = `database_url = %q
data_dir = %q
key_file = %q
web = {public_url = %q, cert_file = %[5]q, key_file = %[6]q}
api = {cert_file = %[5]q, key_file = %[6]q, client_networks = ["127.0.0.1"]}
site = {name = "Data", help_contact = "help@uni.example"}
mail = {from = "data@uni.example", dir = %[7]q}
[[authorities]]
name = "staff"
driver = "ldap"
domains = ["uni.example"]
timeout = "20s"
sync = {username_attribute = "userPrincipalName"}
ldap.urls = [%[8]q]
ldap.ca_file = %[9]q
ldap.bind_dn = %[10]q
ldap.bind_password_file = %[11]q
ldap.base_dn = %[12]q
ldap.user_filter = "(userPrincipalName={name})"
`

// examine is what doctor prints, for a reader and with more settings of the authority.
func (dc controller) examine(t *testing.T, b *bt.Broker, reader, password, more string) string {
	settings := fmt.Sprintf(brokerSettings, b.DatabaseURL, b.Config.DataDir, b.Config.KeyFile, b.WebURL, b.Certs.Cert, b.Certs.Key,
		b.Config.Mail.Dir,
		dc.URL, dc.certs.CA, reader, testkit.Write(t, password), testkit.DomainRoot)
	var text strings.Builder
	assert.NoError(t, doctor.Examine(t.Context(), testkit.Write(t, settings+more)).Print(&text, false), &text)
	return text.String()
}

func (dc controller) lockOut(t *testing.T) {
	b := dc.synchronised(t, "ada", "bob")
	examine := func(more string) string { return dc.examine(t, b, testkit.DomainReader, testkit.ReaderPassword, more) }
	guess := func(b *bt.Broker, name string, from, to int) {
		for i := from; i < to; i++ {
			assert.False(t, b.Admits(name, fmt.Sprint("guess ", i)))
		}
	}
	assert.NotContains(t, examine(""), "lock-out of")
	dc.Set(t, testkit.DomainRoot, "lockoutThreshold", "5")
	defer dc.Set(t, testkit.DomainRoot, "lockoutThreshold", "0")

	assert.Contains(t, examine(""), "warning lock-out of staff\n"+
		"        DC=uni,DC=example locks an account after 5 wrong passwords, and rodsgate passes on 10")
	assert.Contains(t, examine("burst = 5"), "to mend: set burst = 4 or less")
	guess(b, ada, 0, 5)
	assert.False(t, b.Admits(ada, "ada-secret"))
	assert.Equal(t, "authority_locked", b.LastReason())
	assert.Zero(t, sync(b).Suspended.Count, "or anyone could end another's tokens")
	dc.Set(t, dc.DN("ada"), "lockoutTime", "0")
	assert.True(t, b.Admits(ada, "ada-secret"))

	assert.Contains(t, examine("burst = 4"),
		"ok      lock-out of staff: the burst of 4 is below the threshold of 5; wrong passwords that keep coming, less than 30 minutes "+
			"apart, still lock")
	gentle := dc.settings(t)
	gentle.Burst = 4
	b = b.Replica(bt.With(gentle))
	guess(b, "bob@uni.example", 0, 10)
	b.Advance(time.Minute)
	guess(b, "bob@uni.example", 10, 11)
	assert.Equal(t, "wrong_password", b.LastReason(), "ten in a row did not lock it")
	b.Advance(2 * time.Minute)
	assert.False(t, b.Admits("bob@uni.example", "bob-secret"))
	assert.Equal(t, "authority_locked", b.LastReason(), "but one more after the pause did")

	policy := "CN=strict,CN=Password Settings Container,CN=System," + testkit.DomainRoot
	dc.Add(t, policy, "objectClass", "msDS-PasswordSettings", "msDS-PasswordSettingsPrecedence", "1", "msDS-LockoutThreshold", "3",
		"msDS-LockoutObservationWindow", "-6000000000", "msDS-LockoutDuration", "-6000000000", "msDS-PasswordHistoryLength", "0",
		"msDS-PasswordComplexityEnabled", "FALSE", "msDS-PasswordReversibleEncryptionEnabled", "FALSE", "msDS-MinimumPasswordLength", "0",
		"msDS-MinimumPasswordAge", "0", "msDS-MaximumPasswordAge", "-36288000000000")
	assert.Contains(t, dc.examine(t, b, testkit.DomainAdmin, testkit.DomainAdminPassword, "burst = 4"), policy+" locks an account after 3")
	assert.Contains(t, examine("burst = 4"), "below the threshold of 5", "an ordinary reader does not see that policy")
}

func (dc controller) survey(t *testing.T) {
	b := dc.synchronised(t, "ada")
	dc.Group(t, "lab")
	rules := fmt.Sprintf("rules = [{group = %q, zone = %q}, {group = %q, zone = %[2]q}]", dc.DN("lab"), bt.Zone, dc.DN("gone"))
	report := dc.examine(t, b, testkit.DomainReader, testkit.ReaderPassword, rules)
	assert.Contains(t, report, "no such group:\n        "+dc.DN("gone")+"\n        to mend")
	assert.NotContains(t, report, "do not show")

	// Denies every user the property set "Account Restrictions": D:(OD;;RP;4c164200-20c0-11d0-a768-00aa006e0529;;AU)(A;;RPLCLORCSD;;;AU)
	rights, err := base64.StdEncoding.DecodeString("AQAEgAAAAAAAAAAAAAAAABQAAAAEAEQAAgAAAAYAKAAQ" +
		"AAAAAQAAAABCFkzAINARp2gAqgBuBSkBAQAAAAAABQsAAAAAABQAlAADAAEBAAAAAAAFCwAAAA==")
	require.NoError(t, err)
	dc.Set(t, dc.DN("ada"), "nTSecurityDescriptor", string(rights))
	assert.Contains(t, dc.examine(t, b, testkit.DomainReader, testkit.ReaderPassword, ""),
		"do not show userAccountControl and accountExpires")
}
