package config

import "github.com/rodsgate/rodsgate/internal/tomlfile"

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
	ForgotPasswordURL string            `toml:"forgot_password_url" validate:"omitempty,http_url"`
	ChangePasswordURL string            `toml:"change_password_url" validate:"omitempty,http_url"`
	HelpContact       string            `toml:"help_contact" validate:"omitempty,email|http_url"`
	LDAP              LDAP              `toml:"ldap" validate:"omitempty"`
	RADIUS            RADIUS            `toml:"radius" validate:"omitempty"`
	OIDC              OIDC              `toml:"oidc" validate:"omitempty"`
	Sync              Sync              `toml:"sync" validate:"omitempty"`
}

// LDAP is a directory that is searched and then bound to.
type LDAP struct {
	URLs             []string      `toml:"urls" validate:"min=1,dive,ldap_url"`
	CAFile           tomlfile.Path `toml:"ca_file" validate:"omitempty,file"`
	BindDN           string        `toml:"bind_dn"`
	BindPasswordFile tomlfile.Path `toml:"bind_password_file" validate:"omitempty,file"`
	BaseDN           string        `toml:"base_dn" validate:"required"`
	UserFilter       string        `toml:"user_filter" validate:"required"`
	GroupFilter      string        `toml:"group_filter"`
	NameAttribute    string        `toml:"name_attribute"`
	MailAttribute    string        `toml:"mail_attribute"`
}

// RADIUS is a set of servers that share a secret with the broker.
type RADIUS struct {
	Servers     []string      `toml:"servers" validate:"min=1,dive,listen"`
	SecretFile  tomlfile.Path `toml:"secret_file" validate:"required,file"`
	StripDomain bool          `toml:"strip_domain"`
}

// OIDC is an OpenID Connect provider.
type OIDC struct {
	Issuer           string        `toml:"issuer" validate:"required,https_url"`
	CAFile           tomlfile.Path `toml:"ca_file" validate:"omitempty,file"`
	ClientID         string        `toml:"client_id" validate:"required"`
	ClientSecretFile tomlfile.Path `toml:"client_secret_file" validate:"required,file"`
}

// Sync is the synchronisation of accounts with an LDAP directory.
type Sync struct {
	Every             tomlfile.Duration `toml:"every"`
	UsernameAttribute string            `toml:"username_attribute" validate:"required"`
	Zones             []string          `toml:"zones"`
	PageSize          int               `toml:"page_size" validate:"min=0,max=10000"`
	MaxSuspendPercent *int              `toml:"max_suspend_percent" validate:"omitnil,min=0,max=100"`
}
