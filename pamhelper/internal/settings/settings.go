// Package settings reads the helper's file, and the CA and secret that it names.
package settings

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/internal/textfile"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

// DefaultFile is where the packages put the file.
const DefaultFile = "/etc/rodsgate/pam.toml"

// Settings is the helper's file. docs/pam.md explains every key.
type Settings struct {
	URLs        []string          `toml:"urls"`
	CAFile      tomlfile.Path     `toml:"ca_file"`
	Zone        string            `toml:"zone"`
	SecretFile  tomlfile.Path     `toml:"secret_file"`
	Timeout     tomlfile.Duration `toml:"timeout"`
	CursorFile  tomlfile.Path     `toml:"cursor_file"`
	CreateUsers bool              `toml:"create_users"`
	RulesPolicy string            `toml:"rules_policy"` // for the Python rules, which share this file

	CreateInvited  bool          `toml:"create_invited"`
	ManagedGroups  []Pattern     `toml:"managed_groups"`
	EndConnections bool          `toml:"end_connections"`
	AgentDir       tomlfile.Path `toml:"agent_dir"`

	// LockOut also ends what a guest has prepared in iRODS: passwords of their own, tickets and open connections.
	LockOut bool `toml:"lock_out"`
	// ConnectionsOnly is for the job on each further server of the zone. It leaves orders and tickets to the main job.
	ConnectionsOnly bool `toml:"connections_only"`

	Options api.Options // made from the above
}

// Load reads all that the helper will need, so that privileges can go afterwards.
func Load(path string) (Settings, error) {
	s := Settings{
		Timeout: tomlfile.Duration(30 * time.Second), CursorFile: "/var/lib/rodsgate-pam/cursor", RulesPolicy: "irods",
		AgentDir: "/var/lib/irods/log/proc",
	}
	mistakes, err := tomlfile.Load(path, &s)
	if err != nil {
		return s, err
	}
	s.Options = api.Options{URLs: s.URLs, Timeout: s.Timeout.Std()}
	if _, err := api.NewClient(s.Options); err != nil {
		mistakes.Add("urls", `%v; write it like ["https://broker.example:8443"]`, err)
	}
	if strings.TrimSpace(s.Zone) == "" {
		mistakes.Add("zone", "is required")
	}
	if s.SecretFile == "" {
		mistakes.Add("secret_file", "is required")
	}
	if s.RulesPolicy != "irods" && s.RulesPolicy != "yoda" {
		mistakes.Add("rules_policy", "must be one of: irods yoda")
	}
	for _, pattern := range s.ManagedGroups {
		if err := pattern.check(); err != nil {
			mistakes.Add("managed_groups", `%q is no pattern; write it like "research-*"`, pattern)
		}
	}
	s.Options.Secret, err = textfile.Secret(string(s.SecretFile))
	if err != nil {
		mistakes.Add("secret_file", "%v", err)
	}
	s.Options.Roots, err = textfile.Roots(string(s.CAFile))
	if err != nil {
		mistakes.Add("ca_file", "%v", err)
	}
	return s, mistakes.Err(path)
}

// Creates tells whether sync makes the iRODS user of an admitted member, or of an invited one.
func (s Settings) Creates(admitted bool) bool {
	if admitted {
		return s.CreateUsers
	}
	return s.CreateInvited
}

// SameBroker tells whether a client made from one serves for the other.
func SameBroker(a, b api.Options) bool {
	sameWay := slices.Equal(a.URLs, b.URLs) && a.Timeout == b.Timeout
	sameTrust := a.Secret == b.Secret && a.Roots.Equal(b.Roots)
	return sameWay && sameTrust
}

// DropPrivileges gives up for good the effective IDs that iRODS's setuid PAM
// program hands down.
func DropPrivileges() error {
	uid, gid := os.Getuid(), os.Getgid()
	if uid == os.Geteuid() && gid == os.Getegid() {
		return nil
	}
	if err := syscall.Setresgid(gid, gid, gid); err != nil {
		return fmt.Errorf("dropping privileges: %w", err)
	}
	if err := syscall.Setresuid(uid, uid, uid); err != nil {
		return fmt.Errorf("dropping privileges: %w", err)
	}
	return nil
}

// SameFile tells whether two paths name one file.
func SameFile(a, b string) bool {
	first, firstErr := os.Stat(a)
	second, secondErr := os.Stat(b)
	bothExist := firstErr == nil && secondErr == nil
	return a == b || bothExist && os.SameFile(first, second)
}
