package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/mail"
	"net/url"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/go-playground/validator/v10"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

// Load reads a settings file. Its error lists every mistake, by key.
func Load(path string) (Config, error) {
	c := Default()
	mistakes, err := tomlfile.LoadWith(path, &c, locate)
	if err != nil {
		return c, err
	}
	if err := c.readDatabaseURL(); err != nil {
		mistakes.Add("database_url", "%v", err)
	}
	c.checkVariables(mistakes)
	c.KeyFile = cmp.Or(c.KeyFile, tomlfile.Path(filepath.Join(string(c.DataDir), "keys")))
	c.API.CertFile = cmp.Or(c.API.CertFile, c.Web.CertFile)
	c.API.KeyFile = cmp.Or(c.API.KeyFile, c.Web.KeyFile)
	c.Web.PublicURL = strings.TrimSuffix(c.Web.PublicURL, "/")
	c.Lifetimes.Token = min(c.Lifetimes.Token, c.Lifetimes.TokenMax)
	if err := c.checkValues(mistakes); err != nil {
		return c, err
	}
	if public, err := url.Parse(c.Web.PublicURL); err == nil {
		c.Mail.EHLOName = cmp.Or(c.Mail.EHLOName, public.Hostname())
	}
	c.checkCombinations(mistakes)
	c.Mail.check(mistakes)
	c.checkAuthorities(mistakes)
	return c, mistakes.Err(path)
}

var ownRules = map[string]func(string) bool{
	"slug":        regexp.MustCompile(`^[a-z][a-z0-9_-]{0,31}$`).MatchString,
	"ldap_url":    regexp.MustCompile(`^ldaps?://[^/]+/?$`).MatchString,
	"yoda_domain": regexp.MustCompile(`^(\*\.)?[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)*$`).MatchString,
	"secret": func(s string) bool {
		info, err := os.Stat(s)
		return isVariable(tomlfile.Path(s)) || err == nil && !info.IsDir()
	},
	"sender": func(s string) bool {
		_, err := mail.ParseAddress(s)
		return err == nil
	},
	"listen": func(s string) bool {
		_, port, _ := net.SplitHostPort(s)
		_, err := strconv.ParseUint(port, 10, 16)
		return err == nil
	},
	"origin": func(s string) bool {
		u, err := url.Parse(s)
		return err == nil && u.Hostname() != "" && s == "https://"+u.Host
	},
}

var ruleTexts = map[string]string{
	"required":            "is required",
	"min":                 "must be at least %s",
	"max":                 "must be at most %s",
	"oneof":               "must be one of: %s",
	"ne":                  "must not be %q",
	"unique":              "two entries have the same name",
	"file":                "names no file",
	"secret":              "names no file",
	"dir":                 "names no folder",
	"http_url":            "must be a web address",
	"https_url":           "must start with https://",
	"email|http_url":      "must be an e-mail address or a web address",
	"hostname_rfc1123":    `must be a domain, like "uni.example"`,
	"hostname_rfc1123|ip": `must be the name of a host, like "login.uni.example"`,
	"yoda_domain":         `must be a domain, like "uni.example" or "*.uni.example"`,
	"slug":                "must be a short name of small letters, digits, - and _",
	"ldap_url":            `must look like "ldaps://host" or, for StartTLS, "ldap://host"`,
	"sender":              `must be an address, like "Data Desk <data@uni.example>"`,
	"listen":              `must be a host and a port, like "127.0.0.1:8443"`,
	"origin":              `must be https:// and a host, without a path, like "https://login.uni.example"`,
}

func (c Config) checkValues(mistakes tomlfile.Mistakes) error {
	v := validator.New()
	v.RegisterTagNameFunc(func(f reflect.StructField) string { return f.Tag.Get("toml") })
	for tag, rule := range ownRules {
		if err := v.RegisterValidation(tag, func(f validator.FieldLevel) bool { return rule(f.Field().String()) }); err != nil {
			return err
		}
	}
	failures, _ := errors.AsType[validator.ValidationErrors](v.Struct(c))
	for _, f := range failures {
		text := ruleTexts[f.Tag()]
		if f.Tag() == "min" && f.Kind() == reflect.Slice {
			text = "needs at least one entry"
		} else if strings.Contains(text, "%") {
			text = fmt.Sprintf(text, f.Param())
		}
		mistakes.Add(strings.TrimPrefix(f.Namespace(), "Config."), "%s", text)
	}
	return nil
}

func (c Config) checkCombinations(m tomlfile.Mistakes) {
	if _, err := pgconn.ParseConfig(c.DatabaseURL); c.DatabaseURL != "" && err != nil {
		m.Add("database_url", `must look like "postgres://user:password@host/database"`)
	}
	if c.Web.CertFile == "" && len(c.Web.TrustedProxies) == 0 {
		m.Add("web.cert_file", "is required, unless web.trusted_proxies names a proxy that ends TLS")
	}
	if (c.Web.CertFile == "") != (c.Web.KeyFile == "") {
		m.Add("web.key_file", "goes together with web.cert_file")
	}
	for key, path := range map[string]tomlfile.Path{
		"web.cert_file": c.Web.CertFile, "web.key_file": c.Web.KeyFile,
		"api.cert_file": c.API.CertFile, "api.key_file": c.API.KeyFile,
	} {
		if _, err := os.Stat(string(path)); path != "" && err != nil {
			m.Add(key, "%v", err)
		}
	}
	if c.Password.MaxLength < c.Password.MinLength {
		m.Add("password.max_length", "is below password.min_length")
	}
	if c.Password.MaxWait.Std() > 2*time.Minute {
		m.Add("password.max_wait", "must be at most 2m")
	}
	if c.Password.RefusalTime.Std() > 5*time.Second {
		m.Add("password.refusal_time", "must be at most 5s")
	}
	if c.Limits.Burst > min(c.Limits.PasswordsPerDay, c.Limits.CodesPerDay) {
		m.Add("limits.burst", "is above a daily limit")
	}
}

func (c Mail) check(m tomlfile.Mistakes) {
	if (c.Host == "") == (c.Dir == "") {
		m.Add("mail.host", "set either mail.host or mail.dir")
	}
	if c.Username != "" && c.TLS == "none" {
		m.Add("mail.tls", "a password is never sent without TLS")
	}
	oauth := c.Auth == "xoauth2"
	oauthKeys := map[string]string{"token_url": c.TokenURL, "client_id": c.ClientID, "client_secret_file": string(c.ClientSecretFile)}
	for key, value := range oauthKeys {
		if oauth != (value != "") {
			m.Add("mail."+key, `goes together with mail.auth = "xoauth2"`)
		}
	}
	switch {
	case oauth && c.Username == "":
		m.Add("mail.username", "is required for xoauth2: the mailbox that sends")
	case oauth && c.PasswordFile != "":
		m.Add("mail.password_file", "is not used with xoauth2; remove it")
	case !oauth && (c.Username == "") != (c.PasswordFile == ""):
		m.Add("mail.password_file", "goes together with mail.username")
	}
}
