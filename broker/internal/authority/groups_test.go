package authority_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestARuleFindsAGroupWhoseNameOpenLDAPEscapesInItsOwnWay(t *testing.T) {
	t.Parallel()
	const group = `cn=Soil\, Water \+ Air,ou=groups,dc=uni,dc=example`
	certs := testkit.Certificates(t)
	slapd := testkit.StartSlapd(t, certs, "unlimited", "ada")
	slapd.Set("ada", "seeAlso", group) // which holds a DN, as memberOf does
	c := bt.LDAP(t, certs, slapd.URL)
	c.LDAP.GroupsAttribute, c.Rules = "seeAlso", []config.Rule{{Group: group}}
	who, err := openLDAP(t, c).Verify(t.Context(), password("ada")())
	require.NoError(t, err)
	assert.Equal(t, []string{group}, who.Groups)
}

func TestADirectorysGroupsAreComparedAsDNs(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		rule, group string
		same        bool
	}{
		{`CN=Soil, OU = Groups`, `cn=soil,ou=groups`, true},
		{`cn=Zoë,ou=groups`, `cn=ZO\C3\8B,ou=groups`, true},
		{`cn=soil+ou=lab,dc=uni`, `ou=lab+cn=soil,dc=uni`, true},
		{`Research staff`, `research STAFF`, true},
		{`Soil, water`, `soil,water`, true},
		{`cn=soil\, water,ou=groups`, `cn=soil\,water,ou=groups`, false},
		{`cn=soil,ou=groups`, `cn=soil\,ou=groups`, false},
		{`cn=soil,ou=groups`, `cn=soil,ou=groups,dc=other`, false},
	} {
		a := authority.Authority{Authority: config.Authority{Driver: "ldap", Rules: []config.Rule{{Group: c.rule}}}}
		assert.Equal(t, c.same, len(a.Relevant([]string{c.group})) == 1, "%s and %s", c.rule, c.group)
	}
}
