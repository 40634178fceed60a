// Package server finds the iRODS server that is installed on this machine, and
// looks at it as root does: through its files, its port and its service account.
package server

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
)

// ErrAbsent means that this machine has no iRODS server that has been set up.
var ErrAbsent = errors.New("no iRODS server is set up on this machine")

// Server is an installed iRODS, 4.3 or later.
type Server struct {
	Version  string
	Zone     string
	Provider bool // it holds the catalog, and so runs PAM for the zone

	// Account is the service account, with its IDs as numbers.
	Account  *user.User
	UID, GID int

	prefix    string
	major     int
	admin     string
	port      int
	ruleBases []string
}

// Find reads the files of the iRODS below a prefix, which is "/" for the packages.
func Find(prefix string) (*Server, error) {
	prefix, err := filepath.Abs(prefix)
	if err != nil {
		return nil, err
	}
	s := &Server{prefix: prefix}
	if _, err := os.Stat(s.ConfigFile()); errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w: there is no %s", ErrAbsent, s.ConfigFile())
	}
	for _, read := range []func() error{s.readVersion, s.readConfig, s.readAccount} {
		if err := read(); err != nil {
			return nil, err
		}
	}
	return s, nil
}

func (s *Server) path(name string) string { return filepath.Join(s.prefix, name) }

// ConfigFile is server_config.json.
func (s *Server) ConfigFile() string { return s.path("etc/irods/server_config.json") }

// AgentDir is where iRODS lists its connections.
func (s *Server) AgentDir() string { return s.path("var/lib/irods/log/proc") }

// RuleFiles are the rule bases in the iRODS rule language, in the order in which they count.
func (s *Server) RuleFiles() (files []string) {
	for _, base := range s.ruleBases {
		files = append(files, s.path("etc/irods/"+base+".re"))
	}
	return files
}

// HasPAMInteractive tells whether that plugin is installed.
func (s *Server) HasPAMInteractive() bool {
	found, _ := filepath.Glob(s.path("usr/lib*/irods/plugins/*/*pam_interactive*"))
	return len(found) > 0
}

// home is the folder that holds the service account's .irods.
func (s *Server) home() string {
	usual := s.path("var/lib/irods")
	if _, err := os.Stat(filepath.Join(usual, ".irods")); err == nil {
		return usual
	}
	return s.Account.HomeDir
}

func readJSON(path string, into any) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if err := json.Unmarshal(bytes.TrimPrefix(text, []byte("\ufeff")), into); err != nil {
		return fmt.Errorf("%s is not valid: %w", path, err)
	}
	return nil
}

func (s *Server) readVersion() error {
	var file struct {
		Version string `json:"irods_version"`
	}
	err := readJSON(s.path("var/lib/irods/version.json"), &file)
	if errors.Is(err, fs.ErrNotExist) && readJSON(s.path("var/lib/irods/VERSION.json"), &file) == nil { // its name up to 4.2
		err = nil
	}
	if err != nil {
		return err
	}
	s.Version = file.Version
	var minor int
	if _, err := fmt.Sscanf(s.Version, "%d.%d", &s.major, &minor); err != nil {
		return fmt.Errorf("%.40q is no version of iRODS", s.Version)
	}
	if s.major < 4 || s.major == 4 && minor < 3 {
		return fmt.Errorf("this is iRODS %s, and rodsgate knows the settings of 4.3 and later only", s.Version)
	}
	return nil
}

func (s *Server) readConfig() error {
	var file struct {
		Zone    string `json:"zone_name"`
		Admin   string `json:"zone_user"`
		Port    int    `json:"zone_port"`
		Role    string `json:"catalog_service_role"`
		Plugins struct {
			Engines []struct {
				Own struct {
					RuleBases []string `json:"re_rulebase_set"`
				} `json:"plugin_specific_configuration"`
			} `json:"rule_engines"`
		} `json:"plugin_configuration"`
	}
	if err := readJSON(s.ConfigFile(), &file); err != nil {
		return err
	}
	if file.Zone == "" || file.Port == 0 {
		return fmt.Errorf("%s lacks zone_name or zone_port", s.ConfigFile())
	}
	s.Zone, s.admin, s.port = file.Zone, file.Admin, file.Port
	s.Provider = file.Role != "consumer"
	for _, engine := range file.Plugins.Engines {
		s.ruleBases = append(s.ruleBases, engine.Own.RuleBases...)
	}
	return nil
}

func (s *Server) readAccount() (err error) {
	name := "irods"
	text, _ := os.ReadFile(s.path("etc/irods/service_account.config")) // without it, the usual name holds
	for line := range strings.Lines(string(text)) {
		if value, ok := strings.CutPrefix(strings.TrimSpace(line), "IRODS_SERVICE_ACCOUNT_NAME="); ok {
			name = value
		}
	}
	s.Account, err = user.Lookup(name)
	if err != nil {
		return fmt.Errorf("the service account of iRODS: %w", err)
	}
	s.UID, err = strconv.Atoi(s.Account.Uid)
	if err != nil {
		return err
	}
	s.GID, err = strconv.Atoi(s.Account.Gid)
	return err
}
