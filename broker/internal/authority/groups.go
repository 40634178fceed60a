package authority

import (
	"regexp"
	"slices"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"
)

// Relevant returns those of a person's groups that a rule names, as the rule spells them.
func (a *Authority) Relevant(groups []string) (named []string) {
	if len(a.Rules) == 0 {
		return nil
	}
	spell, same := func(name string) string { return name }, sameEntitlement
	if a.Driver == "ldap" {
		spell, same = normalDN, strings.EqualFold
	}
	held := make([]string, len(groups))
	for i, group := range groups {
		held[i] = spell(group)
	}
	for _, rule := range a.Rules {
		wanted := spell(rule.Group)
		if slices.ContainsFunc(held, func(group string) bool { return same(wanted, group) }) && !slices.Contains(named, rule.Group) {
			named = append(named, rule.Group)
		}
	}
	return named
}

// sameEntitlement lets a rule leave out the end of a URN: a #, and the name of its issuer.
func sameEntitlement(rule, group string) bool {
	return group == rule || strings.HasPrefix(rule, "urn:") && strings.HasPrefix(group, rule+"#")
}

var spaceInDN = regexp.MustCompile(` *([,=]) *`)

// normalDN gives each DN one spelling. RFC 4514 allows several: OpenLDAP writes
// a comma in a name as "\2C", and Active Directory as "\,". A value that is no
// DN only loses the spaces around its commas and equals signs.
func normalDN(name string) string {
	dn, err := goldap.ParseDN(name)
	if err != nil {
		return spaceInDN.ReplaceAllString(name, "$1")
	}
	// String escapes all but ASCII, after which the case of other letters could not be ignored.
	for _, part := range dn.RDNs {
		for _, attribute := range part.Attributes {
			attribute.Value = strings.ToLower(attribute.Value)
		}
	}
	return dn.String()
}
