package ldap

import (
	"encoding/hex"
	"regexp"
	"slices"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
)

const subjectPrefix = "ldap "

// people returns a search that asks for every attribute that the driver reads of a person.
func (d *Driver) people(filter string) *goldap.SearchRequest {
	request := subtree(d.BaseDN, filter, d.NameAttribute, d.MailAttribute, "entryUUID", "objectGUID", accountControl, accountExpires)
	if d.sync.UsernameAttribute != "" {
		request.Attributes = append(request.Attributes, d.sync.UsernameAttribute)
	}
	if len(d.rules) > 0 {
		request.Attributes = append(request.Attributes, d.GroupsAttribute)
	}
	for _, t := range d.terms {
		request.Attributes = append(request.Attributes, t.attribute)
	}
	return request
}

func (d *Driver) identity(e *goldap.Entry) authority.Identity {
	who := authority.Identity{Email: e.GetEqualFoldAttributeValue(d.MailAttribute), Name: e.GetEqualFoldAttributeValue(d.NameAttribute)}
	id := e.GetEqualFoldAttributeValue("entryUUID")
	if id == "" {
		id = hex.EncodeToString(e.GetEqualFoldRawAttributeValue("objectGUID"))
	}
	if id != "" {
		who.Subject = subjectPrefix + id
	}
	return who
}

// entry converts a search result, without its groups.
func (d *Driver) entry(e *goldap.Entry) authority.Entry {
	name := e.GetEqualFoldAttributeValue(d.sync.UsernameAttribute)
	return authority.Entry{Username: name, Logins: d.logins(e, name), Disabled: disabled(e), Expires: expiry(e), Identity: d.identity(e)}
}

// term is an attribute by which user_filter looks a name up, and the value that it wants there.
type term struct{ attribute, pattern string }

var (
	nameTerm    = regexp.MustCompile(`\(([\w-]+)=([^()]*\{(?:name|local)\}[^()]*)\)`)
	placeholder = regexp.MustCompile(`\{(?:name|local)\}`)
)

func termsOf(filter string) (terms []term) {
	for _, match := range nameTerm.FindAllStringSubmatch(filter, -1) {
		terms = append(terms, term{match[1], match[2]})
	}
	return terms
}

// logins reads user_filter backwards: it lists the names that would find the
// entry, starting with the preferred one if that does.
func (d *Driver) logins(e *goldap.Entry, preferred string) (names []string) {
	candidates := []string{preferred}
	for _, t := range d.terms {
		around := placeholder.Split(t.pattern, -1)
		for _, value := range e.GetEqualFoldAttributeValues(t.attribute) {
			from, to := len(around[0]), len(value)-len(around[len(around)-1])
			if from >= to {
				continue
			}
			for _, domain := range d.domains {
				candidates = append(candidates, value[from:to]+"@"+domain)
			}
			candidates = append(candidates, value[from:to])
		}
	}
	for _, name := range candidates {
		finds := func(t term) bool {
			want := fill(t.pattern, name, authority.LocalPart(name, d.domains))
			return slices.ContainsFunc(e.GetEqualFoldAttributeValues(t.attribute), func(value string) bool {
				return strings.EqualFold(value, want)
			})
		}
		if slices.ContainsFunc(d.terms, finds) && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}
