package ldap_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/broker/internal/source/dirsync"
	"github.com/rodsgate/rodsgate/internal/localca"
	"github.com/rodsgate/rodsgate/internal/testkit"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

// controller is the one domain controller that these tests share. Each leaves it as it found it.
type controller struct {
	*testkit.Samba
	certs localca.Files
}

func TestActiveDirectory(t *testing.T) {
	t.Parallel()
	certs := testkit.Certificates(t)
	dc := controller{testkit.StartSamba(t, certs), certs}
	t.Run("people log in and are listed from the domain root", dc.fromTheRoot)
	t.Run("disabled and expired accounts are suspended until that ends", dc.suspension)
	t.Run("too many expiring at once stop the run", dc.massExpiry)
	t.Run("a refusal is recorded with its reason", dc.refusals)
	t.Run("a lower burst delays the lock-out, as doctor says", dc.lockOut)
	t.Run("doctor finds hidden attributes and missing groups", dc.survey)
	t.Run("a new login name is reported and explained", dc.rename)
	t.Run("a login name that passes on is not relinked", dc.nameReused)
	t.Run("groups give access, also through other groups", dc.groups)
	t.Run("groups that come in ranges are read to the end", dc.ranges)
	t.Run("a reference to any other partition stops the run", dc.otherPartition)
}

// settings are those of docs/directories.md.
func (dc controller) settings(t *testing.T) config.Authority {
	c := bt.LDAP(t, dc.certs, dc.URL)
	c.Timeout = tomlfile.Duration(20 * time.Second)
	c.LDAP.BindDN, c.LDAP.BaseDN = testkit.DomainReader, testkit.DomainRoot
	c.LDAP.UserFilter, c.LDAP.GroupFilter = "(userPrincipalName={name})", "(!(cn=reader))"
	c.Sync = config.Sync{UsernameAttribute: "userPrincipalName", Zones: []string{bt.Zone}, PageSize: 2}
	return c
}

// synchronised is a broker that has accounts for these new people.
func (dc controller) synchronised(t *testing.T, names ...string) *bt.Broker {
	dc.People(t, names...)
	b := bt.New(t, bt.With(dc.settings(t)))
	require.Equal(t, len(names), sync(b).Added.Count)
	return b
}

func trySync(b *bt.Broker) dirsync.Report {
	report, err := b.Admin.Sync(b.T.Context(), bt.Operator, "staff", false)
	require.NoError(b.T, err)
	return report
}

func sync(b *bt.Broker) dirsync.Report {
	b.T.Helper()
	report := trySync(b)
	require.Empty(b.T, report.Problem)
	return report
}

func tokenOf(b *bt.Broker, name string) string {
	browser := b.Browser()
	browser.SignIn(name+"@uni.example", name+"-secret").Want(200)
	return browser.NewToken()
}

// ticks is a time as accountExpires has it.
func ticks(at time.Time) string {
	return fmt.Sprint((at.Unix() - time.Date(1601, 1, 1, 0, 0, 0, 0, time.UTC).Unix()) * 10_000_000)
}
