package ldap

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/url"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
)

// noAttributes asks a search for the names of entries alone (RFC 4511, 4.5.1.8).
const noAttributes = "1.1"

// connected runs work that carries no user's password, on the first server on which it succeeds.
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

// on runs work on one server, bound as bind_dn. The caller must end ctx afterwards.
func (d *Driver) on(ctx context.Context, server string, work func(*goldap.Conn) error) error {
	u, err := url.Parse(server)
	if err != nil {
		return err
	}
	implicit := u.Scheme == "ldaps"
	usualPort := "389"
	if implicit {
		usualPort = "636"
	}
	dialer := net.Dialer{Timeout: d.patience}
	socket, err := dialer.DialContext(ctx, "tcp", net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), usualPort)))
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
		if err := d.bindReader(conn); err != nil {
			return err
		}
	}
	return work(conn)
}

// bindReader binds as bind_dn, or anonymously if there is none.
func (d *Driver) bindReader(conn *goldap.Conn) error {
	_, err := conn.SimpleBind(&goldap.SimpleBindRequest{Username: d.BindDN, Password: d.password, AllowEmptyPassword: d.BindDN == ""})
	if err != nil {
		return fmt.Errorf("binding as ldap.bind_dn: %w", err)
	}
	return nil
}

func subtree(base, filter string, attributes ...string) *goldap.SearchRequest {
	return &goldap.SearchRequest{BaseDN: base, Scope: goldap.ScopeWholeSubtree, Filter: filter, Attributes: attributes}
}

// read returns one entry, which is empty if bind_dn may not see it.
func read(conn *goldap.Conn, dn string, attributes ...string) (*goldap.Entry, error) {
	found, err := conn.Search(&goldap.SearchRequest{
		BaseDN: dn, Scope: goldap.ScopeBaseObject, Filter: "(objectClass=*)", Attributes: attributes,
	})
	if err != nil || len(found.Entries) == 0 {
		return &goldap.Entry{}, err
	}
	return found.Entries[0], nil
}
