package ldap_test

import (
	"bytes"
	"crypto/tls"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func (dc controller) fromTheRoot(t *testing.T) {
	b := dc.synchronised(t, "ada", "bob", "cor")
	assert.True(t, b.Admits(ada, "ada-secret"))
	for _, wrong := range [][2]string{{ada, "wrong"}, {ada, ""}, {"nobody@uni.example", "ada-secret"}} {
		assert.False(t, b.Admits(wrong[0], wrong[1]), wrong)
	}

	short := dc.settings(t)
	short.LDAP.URLs, short.LDAP.UserFilter = []string{"ldap://" + testkit.Host.String()}, "(sAMAccountName={local})"
	short.Sync.UsernameAttribute = "sAMAccountName"
	b = bt.New(t, bt.With(short), asDefault)
	report := sync(b)
	assert.ElementsMatch(t, []string{"Administrator", "ada", "bob", "cor"}, report.Added.First, "no group, computer or disabled account")
	assert.Zero(t, report.Skipped.Count)
	assert.True(t, b.Admits("bob", "bob-secret"))
}

func (dc controller) suspension(t *testing.T) {
	b := dc.synchronised(t, "ada", "bob", "cor")
	tokens := map[string]string{ada: tokenOf(b, "ada"), "bob@uni.example": tokenOf(b, "bob")}
	dc.Set(t, dc.DN("ada"), "userAccountControl", "514")
	dc.Set(t, dc.DN("bob"), "accountExpires", ticks(b.Now().Add(time.Hour)))
	dc.Set(t, dc.DN("cor"), "accountExpires", "0") // never
	assert.Contains(t, explain(b, ada), "The account is disabled at its authority")
	assert.Equal(t, []string{ada}, sync(b).Suspended.First)
	b.Advance(time.Hour)
	assert.Equal(t, []string{"bob@uni.example"}, sync(b).Suspended.First)
	assert.Contains(t, explain(b, "bob@uni.example"), "The account has expired at its authority")
	assert.Equal(t, 2, b.Count(`history WHERE action = 'suspend' AND (name, detail) IN
		(('ada@uni.example', 'disabled in the directory'), ('bob@uni.example', 'expired in the directory'))`))
	assert.Zero(t, sync(b).Resumed.Count)
	for name, token := range tokens {
		assert.False(t, b.Admits(name, token), name)
		assert.Contains(t, b.Revoked(bt.Zone), name+" suspended")
	}

	dc.Set(t, dc.DN("ada"), "userAccountControl", "512")
	dc.Set(t, dc.DN("bob"), "accountExpires", ticks(b.Now().AddDate(1, 0, 0)))
	assert.Equal(t, 2, sync(b).Resumed.Count)
	for name, token := range tokens {
		assert.True(t, b.Admits(name, token), name)
	}
}

func (dc controller) massExpiry(t *testing.T) {
	names := []string{"ada", "bob", "cor", "dee"}
	b := dc.synchronised(t, names...)
	for _, name := range names {
		dc.Set(t, dc.DN(name), "accountExpires", ticks(b.Now()))
	}
	assert.Contains(t, trySync(b).Problem, "raise sync.max_suspend_percent")
	assert.Zero(t, b.Count("accounts WHERE suspended_by <> ''"))
}

// childDomain makes one of Samba's references look like that to a child domain, which takes a second controller.
type childDomain struct{ net.Conn }

func (c childDomain) Write(p []byte) (int, error) {
	return c.Conn.Write(bytes.ReplaceAll(p, []byte("/DC=ForestDnsZones,"), []byte("/DC=ResearchCampus,")))
}

func (dc controller) otherPartition(t *testing.T) {
	b := dc.synchronised(t, "ada", "bob")
	dc.Set(t, dc.DN("ada"), "userAccountControl", "514")
	c, trust := dc.settings(t), testkit.ClientTLS(t, dc.certs.CA)
	c.LDAP.URLs = []string{relay(t, dc.certs,
		func() (net.Conn, error) { return tls.Dial("tcp", testkit.Host.String()+":636", trust) },
		func(client net.Conn) net.Conn { return childDomain{client} })}
	b = b.Replica(bt.With(c))
	assert.Contains(t, trySync(b).Problem, "DC=ResearchCampus,"+testkit.DomainRoot)
	assert.Zero(t, b.Count("accounts WHERE suspended_by <> ''"))
	assert.True(t, b.Admits("bob@uni.example", "bob-secret"))
}
