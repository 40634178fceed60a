package ldap

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"
)

const (
	memberOf = "memberOf"
	// groupsPerSearch keeps a filter, and its result, well within a server's limits.
	groupsPerSearch = 100
)

// groupReader reads people's groups over one connection.
type groupReader struct {
	conn      *goldap.Conn
	attribute string
	// nestedIn is where groups are looked up for the groups that they are in; empty for nowhere.
	nestedIn string
	parents  map[string][]string // of each group that was looked up, by its name in lower case
}

func (d *Driver) groupReader(conn *goldap.Conn, ad *domain) *groupReader {
	attribute, _, _ := strings.Cut(d.GroupsAttribute, ";range=")
	g := &groupReader{conn: conn, attribute: attribute, parents: map[string][]string{}}
	if ad != nil && strings.EqualFold(attribute, memberOf) {
		g.nestedIn = ad.root
	}
	return g
}

// of returns all of a person's groups, or an error: an incomplete list would take access away.
func (g *groupReader) of(person *goldap.Entry) (groups []string, err error) {
	level, err := g.values(person)
	if err != nil || g.nestedIn == "" {
		return level, err
	}
	for seen := map[string]bool{}; len(level) > 0; {
		if err := g.lookUp(level); err != nil {
			return nil, err
		}
		var above []string
		for _, group := range level {
			if key := strings.ToLower(group); !seen[key] { // groups may hold each other
				seen[key], groups, above = true, append(groups, group), append(above, g.parents[key]...)
			}
		}
		level = above
	}
	return groups, nil
}

// lookUp fills in the parents of these groups.
func (g *groupReader) lookUp(groups []string) error {
	var terms []string
	for _, group := range groups {
		if _, known := g.parents[strings.ToLower(group)]; !known {
			g.parents[strings.ToLower(group)] = nil
			terms = append(terms, "(distinguishedName="+goldap.EscapeFilter(group)+")")
		}
	}
	for some := range slices.Chunk(terms, groupsPerSearch) {
		found, err := g.conn.Search(subtree(g.nestedIn, "(|"+strings.Join(some, "")+")", g.attribute))
		if err != nil {
			return err
		}
		for _, e := range found.Entries {
			g.parents[strings.ToLower(e.DN)], err = g.values(e)
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// values returns the whole attribute. Active Directory sends a long one in
// parts, named as in memberOf;range=0-1499, of which the last ends in *.
func (g *groupReader) values(e *goldap.Entry) ([]string, error) {
	dn, prefix := e.DN, strings.ToLower(g.attribute)+";range="
	var values []string
	for next := 0; ; {
		i := slices.IndexFunc(e.Attributes, func(a *goldap.EntryAttribute) bool {
			return strings.HasPrefix(strings.ToLower(a.Name), prefix)
		})
		if i < 0 && next == 0 {
			return e.GetEqualFoldAttributeValues(g.attribute), nil
		}
		var to string
		if i >= 0 {
			values = append(values, e.Attributes[i].Values...)
			_, to, _ = strings.Cut(e.Attributes[i].Name[len(prefix):], "-")
		}
		if to == "*" {
			return values, nil
		}
		last, err := strconv.Atoi(to)
		if err != nil || last < next {
			return nil, fmt.Errorf("%s of %q breaks off after %d values", g.attribute, dn, next)
		}
		next = last + 1
		e, err = read(g.conn, dn, fmt.Sprintf("%s;range=%d-*", g.attribute, next))
		if err != nil {
			return nil, err
		}
	}
}
