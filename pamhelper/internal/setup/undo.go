package setup

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/internal/textfile"
)

// Undo takes back the last run that changed something. A file that has been edited since
// stops it, unless force is set. That file is then kept among the backups.
func Undo(ctx context.Context, o Options, force bool, t *Terminal) error {
	s, err := begin(o, t)
	if err != nil {
		return err
	}
	unlock, err := lock(o.ConfigFile)
	if err != nil {
		return err
	}
	defer unlock()

	runs := backups(backupDir(o.ConfigFile))
	if len(runs) == 0 {
		s.say("Nothing to undo.")
		return nil
	}
	last := runs[len(runs)-1]
	p, edited, err := recall(last)
	if err != nil {
		return err
	}
	s.showUndo(p)
	if len(edited) > 0 && !force {
		return fmt.Errorf("nothing was changed, since undoing would lose later edits to %s\nWith --force, setup keeps a copy and goes on",
			paths(edited))
	}
	if s.DryRun {
		s.say("\nThis was a dry run. Nothing was changed.")
		return nil
	}
	if err := s.confirm(); err != nil {
		return err
	}
	if err := s.keep(edited); err != nil {
		return err
	}
	if err := s.putBack(ctx, p); err != nil {
		return fmt.Errorf("%w\nNot all is undone. Mend that, and undo again; the old files are in %s", err, last)
	}
	s.say("\nThat run is undone.")
	if len(runs) > 1 {
		s.say("Runs before it: %d. Each --undo takes back one more.", len(runs)-1)
	}
	return os.RemoveAll(last)
}

// recall returns a past run as a plan that leads from its backup to the files as they are now.
func recall(folder string) (p *plan, edited []change, err error) {
	r, err := readRecord(folder)
	if err != nil {
		return nil, nil, err
	}
	p = &plan{reload: r.Reload, units: r.Units}
	for _, f := range r.Files {
		c := change{path: f.Path}
		if f.Hidden {
			c.summary = "Its content is not shown."
		}
		c.before, err = f.original(folder)
		if err != nil {
			return nil, nil, err
		}
		c.after, err = read(f.Path)
		if err != nil {
			return nil, nil, err
		}
		p.add(c)
		untouched := digest(c.after) == f.Written || sameText(c.after, c.before)
		if !untouched && c.after != nil {
			edited = append(edited, c)
		}
	}
	return p, edited, nil
}

func (s *session) showUndo(p *plan) {
	back := &plan{reload: p.reload}
	for _, c := range slices.Backward(p.changes) {
		c.before, c.after = c.after, c.before
		back.add(c)
	}
	s.show(back)
	if len(p.units) > 0 {
		s.say("\nThese will be stopped: %s.", strings.Join(p.units, ", "))
	}
}

func (s *session) keep(edited []change) error {
	if len(edited) == 0 {
		return nil
	}
	folder, err := newFolder(backupDir(s.ConfigFile), "edited-")
	if err != nil {
		return err
	}
	for i, c := range edited {
		if err := textfile.Create(filepath.Join(folder, copyName(i, c.path)), c.after.text, 0o600); err != nil {
			return err
		}
	}
	s.say("\nYour edited files are kept in %s.", folder)
	return nil
}

func paths(changes []change) string {
	var all []string
	for _, c := range changes {
		all = append(all, c.path)
	}
	return strings.Join(all, " and ")
}
