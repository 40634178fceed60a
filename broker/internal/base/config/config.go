// Package config describes the broker's settings file.
package config

import (
	"io"
	"log/slog"
	"path/filepath"
	"runtime"
	"time"

	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

// Config is the whole file. docs/configuration.md explains every key.
type Config struct {
	DataDir             tomlfile.Path  `toml:"data_dir" validate:"required"`
	KeyFile             tomlfile.Path  `toml:"key_file"`
	DatabaseURL         string         `toml:"database_url"`
	InternalDomains     []string       `toml:"internal_domains" validate:"dive,hostname_rfc1123"`
	YodaDomainFilter    []string       `toml:"external_users_domain_filter" validate:"dive,yoda_domain"`
	InternalPasswordURL string         `toml:"internal_password_url" validate:"omitempty,http_url"`
	DefaultAuthority    string         `toml:"default_authority"`
	Log                 Log            `toml:"log"`
	Web                 Web            `toml:"web"`
	API                 API            `toml:"api"`
	Site                Site           `toml:"site"`
	Mail                Mail           `toml:"mail"`
	Password            Password       `toml:"password"`
	Limits              Limits         `toml:"limits"`
	Lifetimes           Lifetimes      `toml:"lifetimes"`
	ProfileFields       []ProfileField `toml:"profile_fields" validate:"unique=Name,dive"`
	Authorities         []Authority    `toml:"authorities" validate:"unique=Name,dive"`

	// DatabaseURLElsewhere says that the file names a variable or a credential, and holds no password itself.
	DatabaseURLElsewhere bool
}

// ClusterDir is where the private PostgreSQL lives.
func (c Config) ClusterDir() string { return filepath.Join(string(c.DataDir), "postgres") }

// Log is how the broker writes to standard error.
type Log struct {
	Format string `toml:"format" validate:"oneof=text json"`
	Level  string `toml:"level" validate:"oneof=debug info warn error"`
}

// Logger returns a logger with these settings.
func (l Log) Logger(w io.Writer) *slog.Logger {
	var level slog.Level
	_ = level.UnmarshalText([]byte(l.Level)) // Load has checked it
	options := &slog.HandlerOptions{Level: level}
	if l.Format == "json" {
		return slog.New(slog.NewJSONHandler(w, options))
	}
	return slog.New(slog.NewTextHandler(w, options))
}

// Web is the listener for browsers.
type Web struct {
	Listen         string        `toml:"listen" validate:"listen"`
	PublicURL      string        `toml:"public_url" validate:"required,origin"`
	CertFile       tomlfile.Path `toml:"cert_file"`
	KeyFile        tomlfile.Path `toml:"key_file"`
	TrustedProxies Networks      `toml:"trusted_proxies"`
}

// API is the listener for iRODS servers.
type API struct {
	Listen         string        `toml:"listen" validate:"listen"`
	CertFile       tomlfile.Path `toml:"cert_file" validate:"required"`
	KeyFile        tomlfile.Path `toml:"key_file" validate:"required"`
	ClientNetworks Networks      `toml:"client_networks" validate:"min=1"`
}

// Site is how the service presents itself in pages and mail.
type Site struct {
	Name        string        `toml:"name" validate:"required,max=80"`
	LogoFile    tomlfile.Path `toml:"logo_file" validate:"omitempty,file"`
	HelpContact string        `toml:"help_contact" validate:"omitempty,email|http_url"`
	TemplateDir tomlfile.Path `toml:"template_dir" validate:"omitempty,dir"`

	PrivacyURL       string `toml:"privacy_url" validate:"omitempty,http_url"`
	AccessibilityURL string `toml:"accessibility_url" validate:"omitempty,http_url"`
}

// Mail names an SMTP server or a folder.
type Mail struct {
	From         string        `toml:"from" validate:"required,sender"`
	Dir          tomlfile.Path `toml:"dir"`
	Host         string        `toml:"host"`
	Port         int           `toml:"port" validate:"min=0,max=65535"`
	TLS          string        `toml:"tls" validate:"oneof=starttls implicit none"`
	CAFile       tomlfile.Path `toml:"ca_file" validate:"omitempty,file"`
	Auth         string        `toml:"auth" validate:"oneof=plain login xoauth2"`
	Username     string        `toml:"username"`
	PasswordFile tomlfile.Path `toml:"password_file" validate:"omitempty,secret"`
	EHLOName     string        `toml:"ehlo_name" validate:"omitempty,hostname_rfc1123|ip"`

	// The client credentials for XOAUTH2.
	TokenURL         string        `toml:"token_url" validate:"omitempty,https_url"`
	ClientID         string        `toml:"client_id"`
	ClientSecretFile tomlfile.Path `toml:"client_secret_file" validate:"omitempty,secret"`
	Scope            string        `toml:"scope"`
}

// Password is the policy for local passwords and the cost of their hashes.
type Password struct {
	MinLength        int               `toml:"min_length" validate:"min=8"`
	MaxLength        int               `toml:"max_length" validate:"max=1000"`
	MinStrength      int               `toml:"min_strength" validate:"min=0,max=4"`
	Require          []string          `toml:"require" validate:"dive,oneof=lower upper digit symbol"`
	MaxAge           tomlfile.Duration `toml:"max_age"`
	MemoryMiB        int               `toml:"argon2_memory_mib" validate:"min=1,max=1024"`
	Passes           int               `toml:"argon2_passes" validate:"min=1,max=64"`
	Lanes            int               `toml:"argon2_lanes" validate:"min=1,max=64"`
	ConcurrentHashes int               `toml:"concurrent_hashes" validate:"min=1"`
	Queue            int               `toml:"queue" validate:"min=0"`
	MaxWait          tomlfile.Duration `toml:"max_wait" validate:"required"`
	RefusalTime      tomlfile.Duration `toml:"refusal_time"`
	Remember         tomlfile.Duration `toml:"remember"`
}

// Limits bound guessing and flooding.
type Limits struct {
	Burst             int `toml:"burst" validate:"min=1"`
	PasswordsPerDay   int `toml:"passwords_per_day" validate:"min=1"`
	CodesPerDay       int `toml:"codes_per_day" validate:"min=1"`
	ResetMailsPerHour int `toml:"reset_mails_per_hour" validate:"min=1"`
	FormsPerMinute    int `toml:"forms_per_minute" validate:"min=1"`
}

// Lifetimes say how long things last.
type Lifetimes struct {
	ActivationLink  tomlfile.Duration `toml:"activation_link" validate:"required"`
	ResetLink       tomlfile.Duration `toml:"reset_link" validate:"required"`
	StaleInvitation tomlfile.Duration `toml:"stale_invitation"`
	SessionIdle     tomlfile.Duration `toml:"session_idle" validate:"required"`
	Session         tomlfile.Duration `toml:"session" validate:"required"`
	Proof           tomlfile.Duration `toml:"proof" validate:"required"`
	Token           tomlfile.Duration `toml:"token" validate:"required"`
	TokenMax        tomlfile.Duration `toml:"token_max" validate:"required"`
	Warning         tomlfile.Duration `toml:"warning" validate:"required"`
	EndedGrants     tomlfile.Duration `toml:"ended_grants"`
	History         tomlfile.Duration `toml:"history" validate:"required"`
}

// ProfileField is something that the site asks its users about themselves.
type ProfileField struct {
	Name     string `toml:"name" validate:"slug"`
	Label    string `toml:"label" validate:"required"`
	Required bool   `toml:"required"`
}

// Default returns the settings that hold where the file is silent.
func Default() Config {
	span := func(d time.Duration) tomlfile.Duration { return tomlfile.Duration(d) }
	const day = tomlfile.Day
	return Config{
		DataDir: "/var/lib/rodsgate",
		Log:     Log{Format: "text", Level: "info"},
		Web:     Web{Listen: ":443"},
		API:     API{Listen: ":8443"},
		Site:    Site{Name: "rodsgate"},
		Mail:    Mail{TLS: "starttls", Auth: "plain", Scope: "https://outlook.office365.com/.default"},
		Password: Password{
			MinLength: 12, MaxLength: 256, MinStrength: 3,
			MemoryMiB: 64, Passes: 3, Lanes: 4,
			ConcurrentHashes: min(runtime.GOMAXPROCS(0), 3), Queue: 10_000, MaxWait: span(25 * time.Second),
			RefusalTime: span(time.Second), Remember: span(time.Minute),
		},
		Limits: Limits{Burst: 10, PasswordsPerDay: 100, CodesPerDay: 30, ResetMailsPerHour: 3, FormsPerMinute: 120},
		Lifetimes: Lifetimes{
			ActivationLink: span(5 * day), ResetLink: span(15 * time.Minute), StaleInvitation: span(90 * day),
			SessionIdle: span(30 * time.Minute), Session: span(12 * time.Hour), Proof: span(10 * time.Minute),
			Token: span(90 * day), TokenMax: span(365 * day), Warning: span(7 * day), History: span(365 * day),
			EndedGrants: span(3650 * day),
		},
	}
}
