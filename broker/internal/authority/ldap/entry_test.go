package ldap

import (
	"errors"
	"testing"

	goldap "github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
)

func TestANewLoginNameIsReadFromTheFilter(t *testing.T) {
	e := goldap.NewEntry("", map[string][]string{
		"uid": {"king"}, "mail": {"a.king@lab.uni.example"}, "proxyAddresses": {"SMTP:king@uni.example", "smtp:ada@uni.example", "x"},
	})
	for _, c := range [][3]string{
		{"(uid={local})", "ada@uni.example", "king@uni.example"},
		{"(uid={local})", "ada@old.example", "king@old.example"},
		{"(uid={local})", "ada", "king"},
		{"(uid={local})", "KING@uni.example", ""},
		{"(uid={name})", "ada", "king"},
		{"(mail={name})", "ada@uni.example", "a.king@lab.uni.example"},
		{"(mail={local}@lab.uni.example)", "ada@uni.example", "a.king@uni.example"},
		{"(|(mail={name})(uid={local}))", "ada@uni.example", "king@uni.example"},
		{"(proxyAddresses=smtp:{name})", "ada@uni.example", ""},
		{"(proxyAddresses=smtp:{name})", "lovelace@uni.example", "king@uni.example"},
		{"(anr={name})", "ada@uni.example", ""},
	} {
		d := &Driver{domains: []string{"uni.example", "old.example"}, terms: termsOf(c[0])}
		assert.Equal(t, c[2], d.entry(e).NewName(c[1]), c)
	}
}

func TestOnlyADomainsOwnPartitionsAreIgnored(t *testing.T) {
	ad := &domain{partitions: []string{"CN=Configuration,DC=uni,DC=example"}}
	for reference, want := range map[string]bool{
		"ldap://uni.example/CN=Configuration,DC=uni,DC=example":                true,
		"ldaps://uni.example/cn=configuration%2Cdc=uni,dc=example??sub":        true,
		"ldap://lab.uni.example/DC=lab,DC=uni,DC=example":                      false,
		"ldap://uni.example/CN=Configuration,DC=lab,DC=uni,DC=example":         false,
		"ldap://uni.example/OU=people,CN=Configuration,DC=uni,DC=example":      false,
		"ldap://uni.example/OU=people,DC=uni?CN=Configuration,DC=uni,DC=other": false,
		"ldap://uni.example": false, "%": false,
	} {
		assert.Equal(t, want, ad.ownsPartition(reference), reference)
		assert.False(t, (*domain)(nil).ownsPartition(reference))
	}
}

// Samba cannot be made to age a password within a test.
func TestWindowsSaysThatAPasswordHasExpired(t *testing.T) {
	refusal := goldap.NewError(49, errors.New("80090308: LdapErr: DSID-0C09030B, comment: AcceptSecurityContext error, data 532, v893\x00"))
	assert.Equal(t, authority.PasswordExpired, denialIn(refusal))
}
