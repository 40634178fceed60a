package setup

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/rodsgate/rodsgate/internal/textfile"
)

// Each run that changes something gets a numbered folder, with a copy of each
// old file and this record. The record comes last, so a folder without one is no backup.
const recordName = "run.json"

type record struct {
	Files  []savedFile `json:"files"`
	Reload bool        `json:"reload"`
	Units  []string    `json:"units"`
}

type savedFile struct {
	Path string      `json:"path"`
	Copy string      `json:"copy"` // empty if there was no such file
	Mode fs.FileMode `json:"mode"`
	UID  int         `json:"uid"`
	GID  int         `json:"gid"`
	// Written is the digest of what setup put there.
	Written string `json:"written"`
	Hidden  bool   `json:"hidden"`
}

// backupDir lies beside the settings, where only root can write: undo believes what it finds there.
func backupDir(configFile string) string {
	return filepath.Join(filepath.Dir(configFile), "setup-backups")
}

func digest(c *content) string {
	if c == nil {
		return ""
	}
	return fmt.Sprintf("%x", sha256.Sum256(c.text))
}

// lock keeps two runs from mixing their changes.
func lock(configFile string) (unlock func(), err error) {
	dir, err := os.Open(filepath.Dir(configFile))
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(dir.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		return nil, errors.Join(fmt.Errorf("another setup is running: %w", err), dir.Close())
	}
	return func() { _ = dir.Close() }, nil
}

// newFolder makes the first folder of a numbered name that is free, after all that exist.
func newFolder(dir, prefix string) (string, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", err
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return "", err
	}
	last := 0
	for _, entry := range entries {
		var number int
		if _, err := fmt.Sscanf(entry.Name(), prefix+"%d", &number); err == nil {
			last = max(last, number)
		}
	}
	folder := filepath.Join(dir, fmt.Sprintf("%s%04d", prefix, last+1))
	return folder, os.Mkdir(folder, 0o700)
}

func copyName(i int, path string) string { return fmt.Sprintf("%d-%s", i+1, filepath.Base(path)) }

func saveBackup(dir string, p *plan) (folder string, err error) {
	folder, err = newFolder(dir, "run-")
	if err != nil {
		return "", err
	}
	r := record{Reload: p.reload, Units: p.units}
	for i, c := range p.files() {
		f := savedFile{Path: c.path, Written: digest(c.after), Hidden: c.summary != ""}
		if c.before != nil {
			f.Copy = copyName(i, c.path)
			f.Mode, f.UID, f.GID = c.before.mode, c.before.uid, c.before.gid
			if err := textfile.Create(filepath.Join(folder, f.Copy), c.before.text, 0o600); err != nil {
				return "", err
			}
		}
		r.Files = append(r.Files, f)
	}
	text, err := json.MarshalIndent(r, "", "  ")
	if err != nil {
		return "", err
	}
	return folder, textfile.Create(filepath.Join(folder, recordName), text, 0o600)
}

// backups lists the folders of the runs that can be undone, the oldest first.
func backups(dir string) (folders []string) {
	records, _ := fs.Glob(os.DirFS(dir), "run-*/"+recordName) // the pattern is valid
	for _, name := range records {
		folders = append(folders, filepath.Join(dir, filepath.Dir(name)))
	}
	return folders
}

func readRecord(folder string) (r record, err error) {
	text, err := os.ReadFile(filepath.Join(folder, recordName))
	if err != nil {
		return r, err
	}
	if err := json.Unmarshal(text, &r); err != nil {
		return r, fmt.Errorf("the backup in %s is damaged: %w", folder, err)
	}
	return r, nil
}

// original is the file as it was before the run.
func (f savedFile) original(folder string) (*content, error) {
	if f.Copy == "" {
		return nil, nil
	}
	text, err := os.ReadFile(filepath.Join(folder, f.Copy))
	return &content{text, f.Mode, f.UID, f.GID}, err
}
