package oidc

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
)

// claims are what an ID token or UserInfo says. Any claim may be a list, or of a type that nobody expects.
type claims map[string]any

// texts returns a claim's strings. A name with dots may lead into objects, as realm_access.roles does.
func (c claims) texts(name string) (found []string) {
	value, present := c[name]
	if outer, inner, dotted := strings.Cut(name, "."); !present && dotted {
		object, _ := c[outer].(map[string]any)
		return claims(object).texts(inner)
	}
	list, isList := value.([]any)
	if !isList {
		list = []any{value}
	}
	for _, item := range list {
		switch item := item.(type) {
		case string:
			found = append(found, item)
		case bool:
			found = append(found, strconv.FormatBool(item))
		}
	}
	return slices.DeleteFunc(found, func(text string) bool { return text == "" })
}

func (c claims) text(name string) string { return append(c.texts(name), "")[0] }

// says tells whether email_verified or Entra ID's xms_edov gives this answer.
// Besides booleans, providers send "true", "1" and 1, and their opposites.
func (c claims) says(verified bool) bool {
	return slices.ContainsFunc([]string{"email_verified", "xms_edov"}, func(name string) bool {
		text := strings.ToLower(c.text(name))
		if number, ok := c[name].(float64); ok {
			text = strconv.FormatFloat(number, 'g', -1, 64)
		}
		if verified {
			return text == "true" || text == "1"
		}
		return text == "false" || text == "0"
	})
}

// lacks tells whether the ID token alone is too little for a sign-in. It always is
// with groups_claim: UserInfo may hold more groups, and a missing group ends access.
func (d *Driver) lacks(signed claims) bool {
	if d.GroupsClaim != "" {
		return true
	}
	if d.UsernameClaim != "" && signed.text(d.UsernameClaim) == "" {
		return true
	}
	judged := d.TrustEmail || signed.says(true) || signed.says(false)
	hasEmail := signed.text("email") != "" && judged
	return len(d.domains) > 0 && !hasEmail
}

// identity merges the two sets of claims. The ID token goes first.
func (d *Driver) identity(subject string, signed, info claims) (*authority.Identity, error) {
	either := func(name string) string { return cmp.Or(signed.text(name), info.text(name)) }
	who := &authority.Identity{
		Subject: subject, Claims: map[string]any{"ID token": signed, "UserInfo": info},
		Name: fault.Line(cmp.Or(either("name"), either("given_name")+" "+either("family_name"))),
	}
	if d.UsernameClaim != "" {
		who.Username = fault.Line(either(d.UsernameClaim))
	}
	if d.GroupsClaim != "" {
		who.Groups = slices.Concat(signed.texts(d.GroupsClaim), info.texts(d.GroupsClaim))
		if elsewhere, _ := signed["_claim_names"].(map[string]any); len(who.Groups) == 0 && elsewhere[d.GroupsClaim] != nil {
			return nil, authority.Objection("it left out your groups, as there are too many. " +
				"Its administrators can have it send only those that matter here")
		}
	}

	address := either("email")
	if username.IsAddress(address) && d.verified(address, signed, info) {
		who.Email = address
	} else {
		who.Unverified = fault.Line(address)
	}
	return who, nil
}

// verified tells whether the provider vouches for an address, and nowhere denies it.
func (d *Driver) verified(address string, sets ...claims) bool {
	vouched := d.TrustEmail && username.InDomains(address, d.domains)
	for _, c := range sets {
		if own := c.text("email"); own != "" && username.Key(own) != username.Key(address) {
			continue // these claims are about another address
		}
		if c.says(false) {
			return false
		}
		vouched = vouched || c.says(true)
	}
	return vouched
}
