package config

import (
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

// Authority is an upstream service that vouches for users. Only the table of
// its own driver is read.
type Authority struct {
	Name              string            `toml:"name" validate:"slug,ne=local"`
	Label             string            `toml:"label"`
	Driver            string            `toml:"driver" validate:"oneof=ldap radius oidc"`
	Domains           []string          `toml:"domains" validate:"dive,hostname_rfc1123"`
	Order             int               `toml:"order"`
	Disabled          bool              `toml:"disabled"`
	Timeout           tomlfile.Duration `toml:"timeout"`
	Burst             int               `toml:"burst" validate:"min=0"`
	Linkable          bool              `toml:"linkable"`
	Recheck           tomlfile.Duration `toml:"recheck"`
	Rules             []Rule            `toml:"rules" validate:"dive"`
	ForgotPasswordURL string            `toml:"forgot_password_url" validate:"omitempty,http_url"`
	ChangePasswordURL string            `toml:"change_password_url" validate:"omitempty,http_url"`
	HelpContact       string            `toml:"help_contact" validate:"omitempty,email|http_url"`
	LDAP              LDAP              `toml:"ldap" validate:"omitempty"`
	RADIUS            RADIUS            `toml:"radius" validate:"omitempty"`
	OIDC              OIDC              `toml:"oidc" validate:"omitempty"`
	Sync              Sync              `toml:"sync" validate:"omitempty"`
}

// Rule gives the members of one of an authority's groups a zone, and iRODS groups there.
type Rule struct {
	Group       string   `toml:"group" validate:"required"`
	Zone        string   `toml:"zone"`
	Project     string   `toml:"project"` // in place of a zone and groups
	IRODSGroups []string `toml:"irods_groups" validate:"max=20"`
}

// LDAP is a directory that is searched and then bound to.
type LDAP struct {
	URLs             []string      `toml:"urls" validate:"min=1,dive,ldap_url"`
	CAFile           tomlfile.Path `toml:"ca_file" validate:"omitempty,file"`
	BindDN           string        `toml:"bind_dn"`
	BindPasswordFile tomlfile.Path `toml:"bind_password_file" validate:"omitempty,secret"`
	BaseDN           string        `toml:"base_dn" validate:"required"`
	UserFilter       string        `toml:"user_filter" validate:"required"`
	GroupFilter      string        `toml:"group_filter"`
	NameAttribute    string        `toml:"name_attribute"`
	MailAttribute    string        `toml:"mail_attribute"`
	GroupsAttribute  string        `toml:"groups_attribute"`
}

// RADIUS is a set of servers that share a secret with the broker.
type RADIUS struct {
	Servers     []string      `toml:"servers" validate:"min=1,dive,listen"`
	SecretFile  tomlfile.Path `toml:"secret_file" validate:"required,secret"`
	StripDomain bool          `toml:"strip_domain"`
}

// OIDC is an OpenID Connect provider.
type OIDC struct {
	Issuer           string        `toml:"issuer" validate:"required,https_url"`
	CAFile           tomlfile.Path `toml:"ca_file" validate:"omitempty,file"`
	ClientID         string        `toml:"client_id" validate:"required"`
	ClientSecretFile tomlfile.Path `toml:"client_secret_file" validate:"required,secret"`
	TrustEmail       bool          `toml:"trust_email"`
	Scopes           []string      `toml:"scopes"`
	UsernameClaim    string        `toml:"username_claim"`
	GroupsClaim      string        `toml:"groups_claim"`
	OwnCallback      bool          `toml:"own_callback"`
}

// Sync is the synchronisation of accounts with an LDAP directory.
type Sync struct {
	Every             tomlfile.Duration `toml:"every"`
	UsernameAttribute string            `toml:"username_attribute" validate:"required"`
	Zones             []string          `toml:"zones"`
	PageSize          int               `toml:"page_size" validate:"min=0,max=10000"`
	MaxSuspendPercent *int              `toml:"max_suspend_percent" validate:"omitnil,min=0,max=100"`
}

func (c Config) checkAuthorities(m tomlfile.Mistakes) {
	named := func(a Authority) bool { return a.Name == c.DefaultAuthority }
	if c.DefaultAuthority != "" && !slices.ContainsFunc(c.Authorities, named) {
		m.Add("default_authority", "names none of the [[authorities]]")
	}
	for i, a := range c.Authorities {
		key := fmt.Sprintf("authorities[%d].", i)
		for driver, table := range map[string]any{"ldap": a.LDAP, "radius": a.RADIUS, "oidc": a.OIDC} {
			if absent := reflect.ValueOf(table).IsZero(); absent == (a.Driver == driver) {
				m.Add(key+driver, "this table goes together with driver = %q", driver)
			}
		}
		if !a.servesAnyone(named(a)) {
			m.Add(key+"domains", "needs at least one entry, unless the authority is linkable")
		}
		if a.Burst > c.Limits.Burst {
			m.Add(key+"burst", "is above limits.burst")
		}
		a.checkProvider(m, key)
		a.checkRules(m, key)
		if a.Sync.UsernameAttribute != "" && a.Driver != "ldap" {
			m.Add(key+"sync", "only LDAP can be synchronised")
		}
		if f := a.LDAP.UserFilter; f != "" && !strings.Contains(f, "{name}") && !strings.Contains(f, "{local}") {
			m.Add(key+"ldap.user_filter", "must hold {name} or {local}")
		}
		if (a.LDAP.BindDN == "") != (a.LDAP.BindPasswordFile == "") {
			m.Add(key+"ldap.bind_password_file", "goes together with bind_dn")
		}
	}
}

// servesAnyone tells whether any user could reach the authority.
func (a Authority) servesAnyone(isDefault bool) bool {
	if len(a.Domains) > 0 || a.Linkable {
		return true
	}
	if a.Driver == "oidc" && a.OIDC.UsernameClaim == "" { // its users would have no names
		return false
	}
	return isDefault
}

// manyTenants matches the issuers through which anyone can set up a tenant, and claim any address in it.
var manyTenants = regexp.MustCompile(`(?i)/(common|organizations|consumers|9188040d-6c67-4c5b-b112-36a304b66dad|\{tenantid\})(/|$)`)

func (a Authority) checkProvider(m tomlfile.Mistakes, key string) {
	switch {
	case a.Linkable && a.Driver != "oidc":
		m.Add(key+"linkable", `goes together with driver = "oidc"`)
	case a.OIDC.UsernameClaim != "" && (a.Name == "service" || manyTenants.MatchString(a.OIDC.Issuer)):
		m.Add(key+"oidc.username_claim", `cannot go with a multi-tenant issuer, or with an authority that is called "service"`)
	case a.OIDC.TrustEmail && len(a.Domains) == 0:
		m.Add(key+"oidc.trust_email", "holds only inside the authority's domains, and it has none")
	case a.OIDC.TrustEmail && manyTenants.MatchString(a.OIDC.Issuer):
		m.Add(key+"oidc.trust_email",
			"cannot go with a multi-tenant issuer, where another tenant can claim any address; name your own tenant")
	}
}

func (a Authority) checkRules(m tomlfile.Mistakes, key string) {
	tellsNoGroups := a.Driver == "radius" || a.Driver == "oidc" && a.OIDC.GroupsClaim == ""
	if len(a.Rules) > 0 && tellsNoGroups {
		m.Add(key+"rules", "need an authority that tells groups: LDAP, or OIDC with oidc.groups_claim")
	}
	if a.Recheck != 0 && a.Recheck.Std() < time.Hour {
		m.Add(key+"recheck", "must be at least 1h")
	}
	for i, rule := range a.Rules {
		if rule.Project == "" && rule.Zone == "" {
			m.Add(fmt.Sprintf("%srules[%d].zone", key, i), "is required, unless the rule names a project")
		}
		if rule.Project != "" && (rule.Zone != "" || len(rule.IRODSGroups) > 0) {
			m.Add(fmt.Sprintf("%srules[%d].project", key, i), "takes the place of zone and irods_groups; leave those out")
		}
		for _, group := range rule.IRODSGroups {
			if err := username.CheckGroup(group); err != nil {
				m.Add(fmt.Sprintf("%srules[%d].irods_groups", key, i), "%v", err)
			}
		}
	}
}
