package authority_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestLDAPEscapesAWholeNameToo(t *testing.T) {
	t.Parallel()
	certs := testkit.Certificates(t)
	c := bt.LDAP(t, certs, testkit.StartSlapd(t, certs, "unlimited", "ada").URL)
	c.LDAP.UserFilter = "(mail={name})"
	a := openLDAP(t, c)
	for name, want := range map[string]string{"ada@uni.example": "vouched", "a*@uni.example": "refused",
		"ada@uni.example)(uid=*": "refused"} {
		assert.Equal(t, want, verdict(t, a, password(name)()), name)
	}
}

func TestLDAPBindsAsOftenForAnUnknownNameAsForAWrongPassword(t *testing.T) {
	t.Parallel()
	certs := testkit.Certificates(t)
	slapd := testkit.StartSlapd(t, certs, "unlimited", "ada")
	a := openLDAP(t, bt.LDAP(t, certs, slapd.URL))
	for _, name := range []string{"ada", "nobody"} {
		before := slapd.Binds()
		assert.Equal(t, "refused", verdict(t, a, authority.Proof{Name: name, Secret: "wrong"}))
		assert.Equal(t, 2, slapd.Binds()-before, "one for the reader, and one for %s", name)
	}
}

func TestARADIUSChallengeIsARefusal(t *testing.T) {
	t.Parallel()
	assert.Equal(t, "refused", verdict(t, radiusSubject(t).at(""), password("challenged@hospital.example")()))
}
