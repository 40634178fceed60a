package brokertest

import (
	"testing"

	"github.com/oauth2-proxy/mockoidc"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/internal/localca"
	"github.com/rodsgate/rodsgate/internal/testkit"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

// LDAP is the authority "staff", for uni.example and bare names, on the servers given.
func LDAP(t testing.TB, certs localca.Files, urls ...string) config.Authority {
	return config.Authority{
		Name: "staff", Label: "Example University", Driver: "ldap", Domains: []string{"uni.example"},
		ForgotPasswordURL: "https://uni.example/forgot", ChangePasswordURL: "https://uni.example/change", HelpContact: "desk@uni.example",
		LDAP: config.LDAP{
			URLs: urls, CAFile: tomlfile.Path(certs.CA), BaseDN: testkit.People, UserFilter: "(uid={local})",
			GroupFilter: "(employeeType=staff)",
			BindDN:      testkit.Reader, BindPasswordFile: tomlfile.Path(testkit.Write(t, testkit.ReaderPassword)),
		},
	}
}

// RADIUS is the authority "hospital", for hospital.example.
func RADIUS(t testing.TB, servers ...string) config.Authority {
	return config.Authority{
		Name: "hospital", Driver: "radius", Domains: []string{"hospital.example"},
		RADIUS: config.RADIUS{Servers: servers, SecretFile: tomlfile.Path(testkit.Write(t, testkit.RADIUSSecret)), StripDomain: true},
	}
}

// OIDC is the authority "partner", for fed.example.
func OIDC(t testing.TB, certs localca.Files, provider *mockoidc.MockOIDC) config.Authority {
	return config.Authority{
		Name: "partner", Label: "Partner Institute", Driver: "oidc", Domains: []string{"fed.example"},
		OIDC: config.OIDC{
			Issuer: provider.Issuer(), CAFile: tomlfile.Path(certs.CA),
			ClientID: provider.ClientID, ClientSecretFile: tomlfile.Path(testkit.Write(t, provider.ClientSecret)),
		},
	}
}

// With adjusts the settings to have these authorities.
func With(authorities ...config.Authority) func(*config.Config) {
	return func(c *config.Config) { c.Authorities = authorities }
}
