// Package ldap checks passwords against an LDAP directory or Active Directory:
// it searches for the user's entry, and binds as that entry.
package ldap

import (
	"cmp"
	"context"
	"crypto/x509"
	"fmt"
	"strings"
	"time"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/authority/failover"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/internal/textfile"
)

// Driver is an authority.Driver, an authority.Lister and an authority.Finder.
type Driver struct {
	config.LDAP
	sync     config.Sync
	rules    []config.Rule
	domains  []string
	terms    []term
	servers  *failover.Servers
	patience time.Duration
	roots    *x509.CertPool
	password string
}

// New reads the driver's files and checks its filters.
func New(c config.Authority) (d *Driver, err error) {
	d = &Driver{
		LDAP: c.LDAP, sync: c.Sync, rules: c.Rules, domains: c.Domains, terms: termsOf(c.LDAP.UserFilter), patience: authority.TimeLimit(c),
	}
	d.servers = failover.New(d.URLs, d.patience)
	d.NameAttribute = cmp.Or(d.NameAttribute, "cn")
	d.MailAttribute = cmp.Or(d.MailAttribute, "mail")
	d.GroupsAttribute = cmp.Or(d.GroupsAttribute, memberOf)
	if _, err := goldap.CompileFilter(d.filter("x", "x")); err != nil {
		return nil, fmt.Errorf("ldap.user_filter or ldap.group_filter: %w", err)
	}
	if d.BindDN != "" {
		d.password, err = config.ReadSecret(d.BindPasswordFile)
		if err != nil {
			return nil, err
		}
	}
	d.roots, err = textfile.Roots(string(d.CAFile))
	return d, err
}

// Probe implements authority.Driver.
func (d *Driver) Probe(ctx context.Context) error {
	return d.connected(ctx, func(conn *goldap.Conn) error {
		_, err := read(conn, d.BaseDN, noAttributes)
		return err
	})
}

// filter takes values that are already escaped.
func (d *Driver) filter(name, local string) string {
	return "(&" + fill(d.UserFilter, name, local) + d.GroupFilter + ")"
}

func fill(pattern, name, local string) string {
	return strings.NewReplacer("{name}", name, "{local}", local).Replace(pattern)
}
