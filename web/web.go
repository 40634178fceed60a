// Package web holds the templates of pages and mail, the style sheet and the script.
package web

import (
	"bytes"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"unicode/utf8"

	"github.com/rodsgate/rodsgate/internal/textfile"
)

//go:embed pages mail static
var builtIn embed.FS

// Files maps paths such as "mail/invitation.txt" to their content.
type Files map[string]string

// Load returns the built-in files, with those of a site's own folder in their
// place. A file there that replaces nothing is most likely misnamed, and refused.
func Load(overrides string) (Files, error) {
	files := Files{}
	err := fs.WalkDir(builtIn, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		text, err := builtIn.ReadFile(path)
		files[path] = string(text)
		return err
	})
	if err != nil || overrides == "" {
		return files, err
	}
	return files, fs.WalkDir(os.DirFS(overrides), ".", func(path string, entry fs.DirEntry, err error) error {
		isEntry := err == nil && path != "."
		hidden := isEntry && (strings.HasPrefix(entry.Name(), ".") || strings.HasSuffix(path, "~"))
		if hidden && entry.IsDir() {
			return fs.SkipDir
		}
		if err != nil || hidden || entry.IsDir() {
			return err
		}
		if err := files.override(overrides, path); err != nil {
			return fmt.Errorf("site.template_dir: %s: %w", path, err)
		}
		return nil
	})
}

func (f Files) override(dir, path string) error {
	// A mail may also be given an HTML part of its own.
	if f[path] == "" && f[strings.TrimSuffix(path, ".html")+".txt"] == "" {
		return errors.New("there is no such template")
	}
	text, err := textfile.Read(filepath.Join(dir, path))
	if err != nil {
		return err
	}
	if !utf8.Valid(text) {
		return errors.New("save it as UTF-8")
	}
	f[path] = string(bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")))
	return nil
}
