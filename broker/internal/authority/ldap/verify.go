package ldap

import (
	"context"
	"crypto/rand"
	"fmt"
	"time"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/authority/failover"
)

// verdict is what a server made of a password. Both are empty for a wrong one.
type verdict struct {
	who    *authority.Identity
	denial error
}

// Verify implements authority.Driver.
func (d *Driver) Verify(ctx context.Context, p authority.Proof) (*authority.Identity, error) {
	// To a directory, a bind without a password is an anonymous one, and succeeds.
	if p.Secret == "" {
		return nil, nil
	}
	v, err := failover.Ask(ctx, d.servers, func(ctx context.Context, server string, share time.Duration) (v verdict, err error) {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		tooSlow := time.AfterFunc(share, cancel)
		defer tooSlow.Stop()
		err = d.on(ctx, server, func(conn *goldap.Conn) error {
			e, err := d.named(conn, p.Name, p.Local)
			if err != nil {
				return err
			}
			if !tooSlow.Stop() {
				return context.DeadlineExceeded
			}
			v, err = d.judge(conn, e, p.Secret)
			return err
		})
		return v, err
	})
	if err != nil {
		return nil, err
	}
	return v.who, v.denial
}

// judge binds as an entry, which is nil for an unknown name.
func (d *Driver) judge(conn *goldap.Conn, e *goldap.Entry, password string) (verdict, error) {
	if e == nil {
		// A dummy bind makes an unknown name take as long as a wrong password.
		_ = conn.Bind("cn=rodsgate-no-such-user,"+d.BaseDN, rand.Text())
		return verdict{}, nil
	}
	switch err := conn.Bind(e.DN, password); {
	case goldap.IsErrorWithCode(err, goldap.LDAPResultInvalidCredentials):
		return verdict{denial: denialIn(err)}, nil
	// An entry without a password, and how some servers say that one is locked.
	case goldap.IsErrorAnyOf(err, goldap.LDAPResultInappropriateAuthentication, goldap.LDAPResultConstraintViolation,
		goldap.LDAPResultUnwillingToPerform):
		return verdict{}, nil
	// The server says that it did not look at the password.
	case goldap.IsErrorAnyOf(err, goldap.LDAPResultBusy, goldap.LDAPResultUnavailable):
		return verdict{}, err
	case err != nil:
		return verdict{}, fmt.Errorf("%w: %w", authority.ErrUnanswered, err)
	}
	// Groups are read only now, or the time that it takes would show that the name exists.
	who := d.identity(e)
	if len(d.rules) > 0 {
		groups, err := d.groupsAtLogin(conn, e)
		if err != nil {
			return verdict{}, fmt.Errorf("reading the groups: %w", err)
		}
		who.Groups = groups
	}
	return verdict{who: &who}, nil
}

// groupsAtLogin reads as bind_dn, so that a login and a synchronisation see the same groups.
func (d *Driver) groupsAtLogin(conn *goldap.Conn, e *goldap.Entry) ([]string, error) {
	if err := d.bindReader(conn); err != nil {
		return nil, err
	}
	ad, err := domainOf(conn)
	if err != nil {
		return nil, err
	}
	return d.groupReader(conn, ad).of(e)
}
