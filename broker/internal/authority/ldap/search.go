package ldap

import (
	"cmp"
	"context"
	"encoding/hex"
	"fmt"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
)

const defaultPageSize = 500

// List implements authority.Lister.
func (d *Driver) List(ctx context.Context) (people []authority.Entry, err error) {
	err = d.connected(ctx, func(conn *goldap.Conn) (err error) {
		people, err = d.list(conn)
		return err
	})
	return people, err
}

func (d *Driver) list(conn *goldap.Conn) ([]authority.Entry, error) {
	ad, err := domainOf(conn)
	if err != nil {
		return nil, err
	}
	found, err := conn.SearchWithPaging(d.everyone(ad), uint32(cmp.Or(d.sync.PageSize, defaultPageSize)))
	if err != nil {
		return nil, err
	}
	for _, reference := range found.Referrals {
		if !ad.ownsPartition(reference) {
			return nil, fmt.Errorf("a part of the directory lies at %s; choose a base_dn without referrals", reference)
		}
	}
	var people []authority.Entry
	groups := d.groupReader(conn, ad)
	for _, e := range found.Entries {
		person := d.entry(e)
		person.Groups, err = groups.of(e)
		if err != nil {
			return nil, err
		}
		people = append(people, person)
	}
	return people, nil
}

// everyone searches for all who match the filters. In Active Directory groups
// and computers have login names too, and contacts have addresses.
func (d *Driver) everyone(ad *domain) *goldap.SearchRequest {
	if ad == nil {
		return d.people(d.filter("*", "*"))
	}
	return d.people("(&(objectCategory=person)(objectClass=user)" + d.filter("*", "*") + ")")
}

// ByName implements authority.Finder.
func (d *Driver) ByName(ctx context.Context, name string) (*authority.Entry, error) {
	return d.find(ctx, func(conn *goldap.Conn) (*goldap.Entry, error) {
		return d.named(conn, name, authority.LocalPart(name, d.domains))
	})
}

// BySubject implements authority.Finder.
func (d *Driver) BySubject(ctx context.Context, subject string) (*authority.Entry, error) {
	id := strings.TrimPrefix(subject, subjectPrefix)
	filter := "(entryUUID=" + goldap.EscapeFilter(id) + ")"
	if guid, err := hex.DecodeString(id); err == nil {
		filter = "(|" + filter + "(objectGUID=" + goldap.EscapeFilter(string(guid)) + "))"
	}
	return d.find(ctx, func(conn *goldap.Conn) (*goldap.Entry, error) {
		return d.only(conn, "(&"+filter+d.filter("*", "*")+")", subject)
	})
}

func (d *Driver) find(ctx context.Context, search func(*goldap.Conn) (*goldap.Entry, error)) (person *authority.Entry, err error) {
	ctx, cancel := context.WithTimeout(ctx, d.patience)
	defer cancel()
	err = d.connected(ctx, func(conn *goldap.Conn) error {
		e, err := search(conn)
		if e != nil {
			person = new(d.entry(e))
		}
		return err
	})
	return person, err
}

// named returns the entry that a user name leads to, or nil.
func (d *Driver) named(conn *goldap.Conn, name, local string) (*goldap.Entry, error) {
	return d.only(conn, d.filter(goldap.EscapeFilter(name), goldap.EscapeFilter(local)), name)
}

// only returns the one entry that matches, or nil. It follows no referral to another server.
func (d *Driver) only(conn *goldap.Conn, filter, whom string) (*goldap.Entry, error) {
	request := d.people(filter)
	request.SizeLimit = 2
	found, err := conn.Search(request)
	if found != nil && len(found.Entries) > 1 {
		return nil, fmt.Errorf("ldap.user_filter matches several entries for %s", whom)
	}
	if err != nil || len(found.Entries) == 0 {
		return nil, err
	}
	return found.Entries[0], nil
}
