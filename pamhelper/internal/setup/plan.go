package setup

import (
	"bytes"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"

	"github.com/rogpeppe/go-internal/diff"

	"github.com/rodsgate/rodsgate/internal/textfile"
)

// plan is all that a run will do, in this order.
type plan struct {
	changes []change
	reload  bool
	// certificate is what iRODS must then show; nil if TLS stays as it is.
	certificate *x509.Certificate
	// stack comes once iRODS has proved to work, since it is what lets guests in.
	stack []change
	units []string

	warnings []string // what the operator should know before agreeing
	left     []string // what the operator must still do
}

func (p *plan) files() []change { return append(append([]change{}, p.changes...), p.stack...) }

func (p *plan) empty() bool { return len(p.files()) == 0 && len(p.units) == 0 && !p.reload }

func (p *plan) add(c change) {
	if !c.before.equal(c.after) {
		p.changes = append(p.changes, c)
	}
}

// addForIRODS is add for iRODS's settings and rules. It reads those only at a reload,
// unlike the certificate's files.
func (p *plan) addForIRODS(c change) {
	if !c.before.equal(c.after) {
		p.changes = append(p.changes, c)
		p.reload = true
	}
}

func (p *plan) warn(format string, args ...any) {
	p.warnings = append(p.warnings, fmt.Sprintf(format, args...))
}

func (p *plan) leave(format string, args ...any) {
	p.left = append(p.left, fmt.Sprintf(format, args...))
}

// content is the state of a file. It is nil for one that does not exist.
type content struct {
	text     []byte
	mode     fs.FileMode
	uid, gid int
}

func (c *content) bytes() []byte {
	if c == nil {
		return nil
	}
	return c.text
}

func (c *content) access() string { return fmt.Sprintf("mode %04o, owner %d:%d", c.mode, c.uid, c.gid) }

func (c *content) equal(other *content) bool {
	if c == nil || other == nil {
		return c == other
	}
	return bytes.Equal(c.text, other.text) && c.access() == other.access()
}

func read(path string) (*content, error) {
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	text, err := os.ReadFile(path)
	owner := info.Sys().(*syscall.Stat_t)
	return &content{text, info.Mode().Perm(), int(owner.Uid), int(owner.Gid)}, err
}

// write gives a file a state. A reader finds the old text or the new, and never a part.
func write(path string, c *content) error {
	if c == nil {
		return os.Remove(path)
	}
	if err := textfile.Replace(path, c.text, c.mode); err != nil {
		return fmt.Errorf("writing %s: %w", path, err)
	}
	return os.Lchown(path, c.uid, c.gid)
}

// change takes one file from one state to another.
type change struct {
	path          string
	before, after *content
	// summary is shown in place of a diff, for a secret or what nobody can read.
	summary string
}

// open starts a change to a file. If that is a link, the change is to its target.
func open(path string) (change, error) {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	before, err := read(path)
	return change{path: path, before: before, after: before}, err
}

// withText keeps the file's owner and mode. A new file is for all to read.
func (c change) withText(text []byte) change {
	after := content{mode: 0o644, uid: os.Geteuid(), gid: os.Getegid()}
	if c.before != nil {
		after = *c.before
	}
	after.text = text
	c.after = &after
	return c
}

// show prints a plan.
func (s *session) show(p *plan) {
	for _, c := range p.files() {
		s.say("\n%s", c.describe())
	}
	if p.reload && s.irods.NeedsReload() {
		s.say("\niRODS will reload its settings. It then cuts the connections that are open now, by default after 30 seconds.")
	}
	if len(p.units) > 0 {
		s.say("\nThese will be started, now and at each boot: %s.", strings.Join(p.units, ", "))
	}
	for _, warning := range p.warnings {
		s.say("\nNote: %s", warning)
	}
}

func (c change) describe() string {
	title := "== " + c.path
	switch {
	case c.after == nil:
		title += " (removed)"
	case c.before == nil:
		title += " (new; " + c.after.access() + ")"
	case c.before.access() != c.after.access():
		title += " (" + c.after.access() + ")"
	}
	if c.summary != "" {
		return title + "\n" + c.summary
	}
	_, hunks, found := strings.Cut(string(diff.Diff("", c.before.bytes(), "", c.after.bytes())), "\n@@")
	if !found {
		return title
	}
	return title + "\n@@" + hideSecrets(strings.TrimSuffix(hunks, "\n"))
}

// hideSecrets is for the lines around a change: iRODS's settings hold its keys and the catalog's password.
func hideSecrets(lines string) string {
	member := regexp.MustCompile(`(?i)("[^"\n]*(?:password|secret|token|_key)"\s*:\s*)"(?:[^"\\\n]|\\.)*"`)
	return member.ReplaceAllString(lines, `$1"(not shown)"`)
}
