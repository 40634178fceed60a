// Package ldap checks passwords against an LDAP directory or Active Directory:
// it searches for the user's entry, and binds as that entry.
package ldap

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/internal/textfile"
)

// Driver is an authority.Driver and an authority.Lister.
type Driver struct {
	config.LDAP
	sync     config.Sync
	domains  []string
	patience time.Duration
	roots    *x509.CertPool
	password string
}

// New reads the driver's files and checks its filters.
func New(c config.Authority) (d *Driver, err error) {
	d = &Driver{LDAP: c.LDAP, sync: c.Sync, domains: c.Domains, patience: authority.TimeLimit(c)}
	d.NameAttribute, d.MailAttribute = cmp.Or(d.NameAttribute, "cn"), cmp.Or(d.MailAttribute, "mail")
	if _, err := goldap.CompileFilter(d.filter("x", "x")); err != nil {
		return nil, fmt.Errorf("ldap.user_filter or ldap.group_filter: %w", err)
	}
	if d.BindDN != "" {
		if d.password, err = textfile.Secret(string(d.BindPasswordFile)); err != nil {
			return nil, err
		}
	}
	d.roots, err = textfile.Roots(string(d.CAFile))
	return d, err
}

// filter takes values that are already escaped.
func (d *Driver) filter(name, local string) string {
	return "(&" + fill(d.UserFilter, name, local) + d.GroupFilter + ")"
}

func fill(pattern, name, local string) string {
	return strings.NewReplacer("{name}", name, "{local}", local).Replace(pattern)
}

func (d *Driver) search(filter string, scope, limit int) *goldap.SearchRequest {
	attributes := []string{d.NameAttribute, d.MailAttribute, "entryUUID", "objectGUID"}
	if d.sync.UsernameAttribute != "" {
		attributes = append(attributes, d.sync.UsernameAttribute)
	}
	return goldap.NewSearchRequest(d.BaseDN, scope, goldap.NeverDerefAliases, limit, 0, false, filter, attributes, nil)
}

// Verify implements authority.Driver.
func (d *Driver) Verify(ctx context.Context, p authority.Proof) (who *authority.Identity, err error) {
	// To a directory, a bind without a password is an anonymous one, and succeeds.
	if p.Secret == "" {
		return nil, nil
	}
	err = d.connected(ctx, func(conn *goldap.Conn) error {
		found, err := conn.Search(d.search(d.filter(goldap.EscapeFilter(p.Name), goldap.EscapeFilter(p.Local)), goldap.ScopeWholeSubtree, 2))
		if found != nil && len(found.Entries) > 1 {
			return fmt.Errorf("ldap.user_filter matches several entries for %s", p.Name)
		}
		if err != nil {
			return err
		}
		if len(found.Entries) == 0 {
			// One more round trip, as for a wrong password, which does not carry the password.
			_ = conn.Bind("cn=rodsgate-no-such-user,"+d.BaseDN, rand.Text())
			return nil
		}
		err = conn.Bind(found.Entries[0].DN, p.Secret)
		if err == nil {
			who = new(d.identity(found.Entries[0]))
		}
		// Besides a wrong password: an entry without one, and one that is locked.
		if goldap.IsErrorAnyOf(err, goldap.LDAPResultInvalidCredentials, goldap.LDAPResultInappropriateAuthentication,
			goldap.LDAPResultConstraintViolation, goldap.LDAPResultUnwillingToPerform) {
			return nil
		}
		return err
	})
	return who, err
}

func (d *Driver) identity(e *goldap.Entry) authority.Identity {
	who := authority.Identity{Email: e.GetEqualFoldAttributeValue(d.MailAttribute), Name: e.GetEqualFoldAttributeValue(d.NameAttribute)}
	if id := cmp.Or(e.GetEqualFoldAttributeValue("entryUUID"), hex.EncodeToString(e.GetEqualFoldRawAttributeValue("objectGUID"))); id != "" {
		who.Subject = "ldap " + id
	}
	return who
}

// Probe implements authority.Driver.
func (d *Driver) Probe(ctx context.Context) error {
	return d.connected(ctx, func(conn *goldap.Conn) error {
		_, err := conn.Search(d.search("(objectClass=*)", goldap.ScopeBaseObject, 1))
		return err
	})
}

// nameTerm finds the attributes, and their values, by which a filter looks a name up.
var nameTerm = regexp.MustCompile(`\(([\w-]+)=([^()]*\{(?:name|local)\}[^()]*)\)`)

// List implements authority.Lister.
func (d *Driver) List(ctx context.Context) (people []authority.Entry, err error) {
	err = d.connected(ctx, func(conn *goldap.Conn) error {
		people = nil
		request, terms := d.search(d.filter("*", "*"), goldap.ScopeWholeSubtree, 0), nameTerm.FindAllStringSubmatch(d.UserFilter, -1)
		for _, term := range terms {
			request.Attributes = append(request.Attributes, term[1])
		}
		found, err := conn.SearchWithPaging(request, uint32(cmp.Or(d.sync.PageSize, 500)))
		if err != nil {
			return err
		}
		if len(found.Referrals) > 0 {
			return fmt.Errorf("a part of the directory lies at %s; choose a base_dn without referrals", found.Referrals[0])
		}
		for _, e := range found.Entries {
			name := e.GetEqualFoldAttributeValue(d.sync.UsernameAttribute)
			reachable := slices.ContainsFunc(terms, func(term []string) bool {
				want := fill(term[2], name, authority.LocalPart(name, d.domains))
				return slices.ContainsFunc(e.GetEqualFoldAttributeValues(term[1]), func(value string) bool { return strings.EqualFold(value, want) })
			})
			people = append(people, authority.Entry{Username: name, Reachable: reachable, Identity: d.identity(e)})
		}
		return nil
	})
	return people, err
}

// connected runs work on the first server on which it succeeds.
func (d *Driver) connected(ctx context.Context, work func(*goldap.Conn) error) error {
	var outages []error
	for i, server := range d.URLs {
		share, cancel := authority.Share(ctx, len(d.URLs)-i)
		err := d.on(share, server, work)
		cancel()
		if err == nil {
			return nil
		}
		outages = append(outages, fmt.Errorf("%s: %w", server, err))
	}
	return errors.Join(outages...)
}

func (d *Driver) on(ctx context.Context, server string, work func(*goldap.Conn) error) error {
	u, err := url.Parse(server)
	if err != nil {
		return err
	}
	implicit := u.Scheme == "ldaps"
	port := map[bool]string{true: "636", false: "389"}[implicit]
	socket, err := (&net.Dialer{Timeout: d.patience}).DialContext(ctx, "tcp", net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), port)))
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { _ = socket.Close() })
	verified := &tls.Config{ServerName: u.Hostname(), RootCAs: d.roots, MinVersion: tls.VersionTLS12}
	stream := socket
	if implicit {
		secured := tls.Client(socket, verified)
		if err := secured.HandshakeContext(ctx); err != nil {
			return err
		}
		stream = secured
	}
	conn := goldap.NewConn(stream, implicit)
	conn.SetTimeout(d.patience)
	conn.Start()
	defer func() { _ = conn.Close() }()
	if !implicit {
		if err := conn.StartTLS(verified); err != nil {
			return err
		}
	}
	if d.BindDN != "" {
		if err := conn.Bind(d.BindDN, d.password); err != nil {
			return fmt.Errorf("binding as ldap.bind_dn: %w", err)
		}
	}
	return work(conn)
}
