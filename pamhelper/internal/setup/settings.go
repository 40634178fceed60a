package setup

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/rodsgate/rodsgate/internal/textfile"
)

// newSettings is the start of a pam.toml where the package has left none.
const newSettings = "# /usr/share/doc/rodsgate-pam/pam.md lists every key.\ncreate_invited = true\n"

const usualAgentDir = "/var/lib/irods/log/proc"

// beside is the path of a file that setup keeps next to pam.toml.
func (s *session) beside(name string) string { return filepath.Join(filepath.Dir(s.ConfigFile), name) }

// planFile plans a file that is not shown. A private one is for root and iRODS's group.
func (s *session) planFile(p *plan, path string, text []byte, private bool, summary string) error {
	c, err := open(path)
	if err != nil {
		return err
	}
	c = c.withText(text)
	c.summary = summary
	if private {
		c.after.mode, c.after.uid, c.after.gid = 0o640, os.Geteuid(), s.irods.GID
	}
	p.add(c)
	return nil
}

// planSettings plans pam.toml, and the files that it names.
func (s *session) planSettings(p *plan, b *broker) error {
	secretFile := string(b.current.SecretFile)
	if secretFile == "" {
		secretFile = s.beside("zone.secret")
	}
	if err := s.planFile(p, secretFile, []byte(b.Secret+"\n"), true, "The zone's secret, which is not shown."); err != nil {
		return err
	}
	wanted := []setting{{key: "urls", value: b.URLs}, {key: "zone", value: s.irods.Zone}}
	if b.current.SecretFile == "" {
		wanted = append(wanted, setting{key: "secret_file", value: secretFile})
	}
	if b.newCA != nil {
		caFile := s.beside("broker-ca.pem")
		if err := s.planFile(p, caFile, b.newCA, false, "The CA of the broker's certificate."); err != nil {
			return err
		}
		wanted = append(wanted, setting{key: "ca_file", value: caFile})
	}
	return s.planTOML(p, append(wanted, s.jobSettings()...))
}

// jobSettings yield to what the operator has written, so that a second run undoes no choice.
func (s *session) jobSettings() []setting {
	wanted := []setting{{key: "lock_out", value: true, ifAbsent: true}, {key: "end_connections", value: true, ifAbsent: true}}
	if !s.irods.Provider {
		wanted = append(wanted, setting{key: "connections_only", value: true, ifAbsent: true})
	}
	if dir := s.irods.AgentDir(); dir != usualAgentDir {
		wanted = append(wanted, setting{key: "agent_dir", value: dir, ifAbsent: true})
	}
	return wanted
}

func (s *session) planTOML(p *plan, wanted []setting) error {
	c, err := open(s.ConfigFile)
	if err != nil {
		return err
	}
	old := newSettings
	if c.before != nil {
		decoded, err := textfile.Decode(c.before.text)
		if err != nil {
			return err
		}
		old = strings.ReplaceAll(string(decoded), "\r\n", "\n")
	}
	text := old
	for _, w := range wanted {
		text, err = setTOML(text, w)
		if err != nil {
			return fmt.Errorf("%s: %w", s.ConfigFile, err)
		}
	}
	if text != old {
		p.add(c.withText([]byte(text)))
	}
	return nil
}
